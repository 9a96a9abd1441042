import numpy as np
import pytest
import torch

from mizoo.evaluation.control.fitting import Fit
from mizoo.evaluation.control.runs import Run
from mizoo.signal.cues import Cue


def noise(n_windows, n_features=600):
    times = np.arange(n_windows) / 4
    cues = [Cue(at, 0, at, 0, idle=6, until_next=10) for at in times[8::40]]
    features, prior = torch.randn(n_windows, n_features), torch.full((n_windows, 1), torch.nan)
    return Run(times, features, features * 0 + 1, torch.ones(n_windows, dtype=bool), prior, cues)


@pytest.mark.parametrize("n_windows", [200, 800, 6000])
def test_scores_keep_their_scale_on_a_new_run_so_that_a_threshold_carries_over(n_windows):
    torch.manual_seed(0)
    fit = Fit.of([noise(n_windows)])
    scores = (noise(2000).measured - fit.centre) @ fit.sources[0]
    assert 0.55 < scores.std() < 1.25 and abs(scores.mean()) < 0.8
