"""What the reader tells the user about the choices that it made."""

from dataclasses import dataclass, field

CHOOSE = "Choose the assets with --columns, by name or by column number."


@dataclass(frozen=True)
class Notes:
    """Sentences collected on the way: plain facts, and warnings that deserve a second look.

    The alarms are those of the warnings which say that the returns themselves may be wrong.
    """

    facts: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    alarms: list[str] = field(default_factory=list)

    def alarm(self, *messages: str) -> None:
        """Add warnings that are alarms too."""
        self.warnings.extend(messages)
        self.alarms.extend(messages)


def counted(count: int, noun: str) -> str:
    """Return, for example, ``1 asset`` or ``1,200 assets``."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
