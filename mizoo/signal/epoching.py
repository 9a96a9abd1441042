"""What a Decoder accepts as a trial: all that is needed to cut a recording for it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from mizoo.common.errors import MizooError
from mizoo.io.recording import Recording
from mizoo.signal.cues import Cue
from mizoo.signal.plan import Plan, plan_cues, plan_trials
from mizoo.signal.recipe import Recipe
from mizoo.signal.trials import Trials

Events = str | Mapping[str, str] | None


@dataclass(frozen=True)
class Epoching:
    """A Recipe, and how it yields to a recording. `Decoder.epoching` gives a Decoder's.

    Attributes:
        recipe: How each trial is made.
        shorten: End the window where a recording's trials end.
        skip: Classes whose trials are left out, and are no error.
    """

    recipe: Recipe
    shorten: bool = False
    skip: Sequence[str] = ()

    def plan(
        self, recording: Recording, events: Events = None, strict: bool = True, hop: float = 1.0
    ) -> Plan:
        """Say where the trials lie, reading no samples. `Recipe.trials` has the arguments."""
        self.recipe.check(recording)
        return plan_trials(recording, events, self.recipe, self.shorten, self.skip, strict, hop)

    def trials(
        self, recording: Recording, events: Events = None, strict: bool = True, hop: float = 1.0
    ) -> Trials:
        """Cut by the plan. Nothing is logged: `Trials.notes` holds what there is to say."""
        return self.recipe.cut(recording, self.plan(recording, events, strict, hop))

    def recut(self, recording: Recording, trials: Trials) -> Trials:
        """Cut the cues of `trials`, with their labels, in this way. Those that do not fit go."""
        if trials.cues is None:
            raise MizooError(f"{trials.name or 'The trials'}: where they were cut is not known.")
        rows = zip(trials.onsets.tolist(), trials.labels.tolist(), trials.cues, strict=True)
        cues = [Cue(onset, int(at[0]), at[1], label, *at[2:]) for onset, label, at in rows]
        cut = self.recipe.cut(recording, plan_cues(recording, cues, self.recipe, self.shorten))
        whose = ("name", "subject", "session", "run", "origin")
        return replace(cut, **{key: vars(trials)[key] for key in whose})
