import pytest
import torch

from mizoo import MizooError, nets
from mizoo.nets.layers.evidence import Evidence
from tests.support import CHANNELS, simulate_trials

X = torch.from_numpy(simulate_trials(80, n_times=128)[0])


def network(n_outputs, **settings):
    torch.manual_seed(0)
    shape = {"n_chans": len(CHANNELS), "n_times": 128, "sfreq": 64, "channels": CHANNELS}
    return nets.create("portable", n_outputs=n_outputs, **shape, **settings).eval()


@pytest.mark.parametrize(("n_outputs", "settings"), [(2, {"mirror": [1, 0]}), (4, {})])
@torch.no_grad()
def test_it_is_white_and_keeps_the_networks_answers(n_outputs, settings):
    net = network(n_outputs, **settings)
    evidence = Evidence(net, 6)
    evidence.fit(net, X[:60])
    torch.testing.assert_close(evidence(net, X[:60]).T.cov(), torch.eye(6), atol=0.01, rtol=0)
    unseen = evidence.logits(evidence(net, X[60:]))
    torch.testing.assert_close(unseen.softmax(1), net(X[60:]).softmax(1), atol=1e-4, rtol=0)


def test_a_size_that_would_lose_the_logits_is_refused():
    with pytest.raises(MizooError, match="from 3 to 48"):
        Evidence(network(4), 2)
