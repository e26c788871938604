"""The provision engine: loans and PD curves in, stages and expected credit losses out."""

from downturn.provision.book import LoanBook, read_loans
from downturn.provision.engine import Provision, provide
from downturn.provision.outlook import Outlook
from downturn.provision.pd_models import PDModel, PDModels
from downturn.provision.settings import ProvisionSettings

__all__ = ["LoanBook", "Outlook", "PDModel", "PDModels", "Provision", "ProvisionSettings", "provide", "read_loans"]
