"""The rules of the review: what may follow what, and who may do it."""

import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import asdict

from downturn.errors import InputError
from downturn_registry.checks import Check
from downturn_registry.history import History, Version
from downturn_registry.journal import Decision

_LONGEST_TEXT = 1500


def stated(text: str | None, what: str, required: bool = True) -> str:
    """Words that go on record."""
    words = " ".join((text or "").split())
    if required and not words:
        raise InputError(f"Give {what}: it goes on record.")
    if len(words) > _LONGEST_TEXT:
        raise InputError(f"Shorten {what}: it has {len(words):,} characters, and {_LONGEST_TEXT:,} can be recorded.")
    if not words.isprintable():
        raise InputError(f"Remove the unprintable characters from {what}.")
    return words


def submit(version: Version, checks: Sequence[Check], note: str) -> Decision:
    if version.status == "approved":
        raise InputError(f"{version.label} is already approved.")
    return Decision("submitted", version.number, note, {"checks": list(map(asdict, checks))})


def approve(version: Version, checks: Sequence[Check], by: str, reason: str, waiver: str) -> Decision:
    _require_submitted(version, "approved")
    submissions = [event for event in version.events if event.action == "submitted"]
    if _person(by) in {_person(event.by) for event in submissions}:
        raise InputError(f"{by} submitted {version.label}, and so cannot approve it. Someone else must.")
    # A failure at submission stands until the next one, even if the threshold has been eased since.
    earlier = [Check(**check) for check in submissions[-1].details["checks"] if not check["passed"]]
    checks = list(dict.fromkeys([*checks, *earlier]))
    failed = [check.finding for check in checks if not check.passed]
    if failed and not waiver:
        raise InputError(
            f"{version.label} fails validation: {'; '.join(failed)}. To approve it anyway, record a waiver (--waiver)."
        )
    if waiver and not failed:
        raise InputError(f"{version.label} fails no check, so there is nothing to waive.")
    return Decision("approved", version.number, reason, {"checks": list(map(asdict, checks)), "waiver": waiver})


def reject(version: Version, reason: str) -> Decision:
    _require_submitted(version, "rejected")
    return Decision("rejected", version.number, reason)


def retire(version: Version, reason: str) -> Decision:
    if version.status in ("retired", "deleted"):
        raise InputError(f"{version.label} is already {version.status}.")
    return Decision("retired", version.number, reason)


def roll_back(
    history: History, champion: int | None, to: int | None, reason: str, verify: Callable[[Version], object]
) -> Decision:
    """`champion` is the one that the caller saw, so that two rollbacks at once do not go back two steps."""
    if history.champion != champion:
        raise InputError(f"The champion of {history.name} has just changed. Look at its history before rolling back.")
    earlier = [number for number in reversed(history.champions) if number and number != champion]
    approved = [number for number in dict.fromkeys(earlier) if history.versions[number].status == "approved"]
    if not approved:
        raise InputError(f"{history.name} has no earlier champion that is still approved.")
    if to is not None and to not in approved:
        choices = " or ".join(map(str, approved))
        raise InputError(f"{history.name}/{to} is no earlier champion that is still approved. Choose {choices}.")
    target = history.versions[to or approved[0]]
    verify(target)
    if champion is None:
        return Decision("restored", target.number, reason)
    return Decision("rolled back", champion, reason, {"to": target.number})


def _require_submitted(version: Version, outcome: str) -> None:
    if version.status != "submitted":
        state = "has not been submitted" if version.status == "registered" else f"is {version.status}"
        raise InputError(f"{version.label} {state}. Only a submitted version can be {outcome}.")


def _person(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold()
