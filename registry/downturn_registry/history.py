"""The review history of one registered model, and what follows from it. It alone decides what is approved."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, time
from itertools import accumulate
from typing import Any

from downturn.errors import DownturnError, InputError

FORMAT_VERSION = 1
_KEY = "event."


@dataclass(frozen=True)
class Event:
    number: int
    """Its place in the history, from 1. This orders events; the clock does not."""
    time: str
    model: str
    action: str
    """registered, thresholds changed, submitted, approved, rejected, rolled back, restored, retired or deleted."""
    version: int
    by: str
    account: str
    """The server account or the login from which it was recorded."""
    reason: str = ""
    details: dict[str, Any] = field(default_factory=dict)

    @property
    def key(self) -> str:
        return f"{_KEY}{self.number:06d}"


@dataclass
class Version:
    """A version as the history has it."""

    registered: Event
    thresholds: list[dict[str, Any]]
    status: str = "registered"
    events: list[Event] = field(default_factory=list)

    @property
    def number(self) -> int:
        return self.registered.version

    @property
    def label(self) -> str:
        return f"{self.registered.model}/{self.number}"

    @property
    def uri(self) -> str:
        return f"models:/{self.label}"

    @property
    def checksum(self) -> str:
        return str(self.registered.details["checksum"])

    @property
    def run(self) -> str:
        """The MLflow run that holds its files."""
        return str(self.registered.details["run"])

    def last(self, action: str) -> Event | None:
        return next((event for event in reversed(self.events) if event.action == action), None)


class History:
    def __init__(self, name: str) -> None:
        self.name = name
        self.events: list[Event] = []
        self.versions: dict[int, Version] = {}
        self.champions: list[int | None] = []
        """The champion after each event."""
        self._digest = ""

    @classmethod
    def read(cls, name: str, records: Mapping[str, str]) -> "History":
        """Replay stored records. Each carries a digest of itself and all before it."""
        history = cls(name)
        for number, key in enumerate(sorted(key for key in records if key.startswith(_KEY)), 1):
            try:
                content = json.loads(records[key])
                digest = content.pop("digest")
                intact = digest == history._digest_of(content)
            except (ValueError, KeyError, AttributeError, TypeError):
                intact = False
            if not intact:
                raise DownturnError(
                    f"The review history of {name} was altered or damaged at event {number}, so none of its "
                    "approvals can be relied on. Restore the store from a backup."
                )
            if content.pop("format_version") != FORMAT_VERSION:
                raise InputError(f"The review history of {name} needs a newer release of downturn.")
            history._apply(Event(**content), digest)
        return history

    def add(self, event: Event) -> str:
        """Extend the history, and return the record to store under `event.key`."""
        content = {"format_version": FORMAT_VERSION, **vars(event)}
        self._apply(event, self._digest_of(content))
        return json.dumps({**content, "digest": self._digest}, ensure_ascii=False)

    @property
    def champion(self) -> int | None:
        return self.champions[-1] if self.champions else None

    @property
    def challenger(self) -> int | None:
        """The version most lately submitted that still awaits a decision."""
        submitted = (event.version for event in reversed(self.events) if event.action == "submitted")
        return next((number for number in submitted if self.versions[number].status == "submitted"), None)

    @property
    def aliases(self) -> dict[str, int | None]:
        return {"champion": self.champion, "challenger": self.challenger}

    @property
    def live_versions(self) -> list[Version]:
        return [version for version in self.versions.values() if version.status != "deleted"]

    def with_checksum(self, checksum: str) -> Version | None:
        return next((version for version in self.live_versions if version.checksum == checksum), None)

    def champion_at(self, moment: datetime) -> int | None:
        count = sum(instant <= moment for instant in self.instants())
        return self.champions[count - 1] if count else None

    def instants(self) -> Iterable[datetime]:
        """When each event took effect: never before the one it follows, whatever its writer's clock said."""
        return accumulate((datetime.fromisoformat(event.time) for event in self.events), max)

    def reigns(self) -> list[tuple[int, Event, datetime, datetime | None]]:
        """Each spell as champion: the version, the event that began it, its start and its end."""
        steps = zip(self.champions, self.events, self.instants(), [None, *self.champions], strict=False)
        changes = [(champion, event, start) for champion, event, start, before in steps if champion != before]
        ends = [*(start for _, _, start in changes[1:]), None]
        return [
            (number, event, start, end) for (number, event, start), end in zip(changes, ends, strict=False) if number
        ]

    def _digest_of(self, content: Mapping[str, Any]) -> str:
        return hashlib.sha256((self._digest + json.dumps(content, sort_keys=True)).encode()).hexdigest()

    def _apply(self, event: Event, digest: str) -> None:
        champion = self.champion
        if event.action == "registered":
            self.versions[event.version] = Version(event, [])
        version = self.versions[event.version]
        version.events.append(event)
        version.thresholds = event.details.get("thresholds", version.thresholds)
        if event.action not in ("thresholds changed", "restored"):
            version.status = event.action
        if event.action in ("approved", "restored"):
            champion = event.version
        elif event.action == "rolled back":
            champion = event.details["to"]
        elif event.action in ("retired", "deleted") and champion == event.version:
            champion = None
        self.events.append(event)
        self.champions.append(champion)
        self._digest = digest


def moment_of(when: str | date) -> datetime:
    """A date stands for the end of that day. Times are UTC unless they give an offset."""
    if isinstance(when, str):
        try:
            when = (date if len(when.strip()) <= 10 else datetime).fromisoformat(when.strip())
        except ValueError:
            raise InputError(f"{when!r} is no date. Write 2026-03-31, or 2026-03-31T17:00+02:00.") from None
    moment = when if isinstance(when, datetime) else datetime.combine(when, time.max)
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)


def in_minutes(moment: str | datetime) -> str:
    moment = datetime.fromisoformat(moment) if isinstance(moment, str) else moment
    return f"{moment.astimezone(UTC):%Y-%m-%d %H:%M} UTC"
