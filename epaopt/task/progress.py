"""What a run tells whoever is waiting for it."""

from pathlib import Path

_COMPILING = "Compiling the solvers that this job needs. This can take a minute, but only the first time."


class Progress:
    """Receives a run's news and shows none of it. The command line has subclasses that do."""

    def phase(self, name: str, seconds: float | None = None) -> None:
        """A new phase begins. It ends within `seconds`, if that is known."""

    def advance(self, share: float) -> None:
        """This share of the phase is done."""

    def best(self, text: str) -> None:
        """The best answer so far."""

    def say(self, text: str) -> None:
        """A message that stays on the screen."""

    def compiling(self, done: int) -> None:
        """One more function is being compiled, after so many."""
        if not done:
            self.say(_COMPILING)

    def read(self, path: Path, digest: str | None) -> None:
        """The run depends on this file. It has no fingerprint if it could not be read."""
