"""What the reader tells the user about the choices that it made."""

from dataclasses import dataclass, field

CHOOSE = "Choose the assets with --columns, by name or by column number."


@dataclass(frozen=True)
class Notes:
    """What is said while a file is read: plain facts, and warnings that deserve a second look."""

    facts: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    alarms: list[str] = field(default_factory=list)

    def alarm(self, *messages: str) -> None:
        """Add warnings which say that the returns themselves may be wrong."""
        self.warnings.extend(messages)
        self.alarms.extend(messages)
