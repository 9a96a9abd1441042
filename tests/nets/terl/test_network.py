import copy

import pytest
import torch
from torch import nn
from torch.nn import functional as F

from mizoo import nets
from mizoo.common.errors import MizooError
from mizoo.nets.terl.network import RelationModule

SHAPE = {"n_chans": 3, "n_outputs": 3, "n_times": 192, "sfreq": 64}
VARIANTS = [
    ("terl", {"kernel_init": "random"}),
    ("terl", {"temporal": "lstm", "centre": True}),
    ("terl", {"temporal": "attention", "loss": "cross-entropy", "pooling": "mean"}),
    ("terl", {"embedding": "shallow"}),
    ("terl-async", {"history": 2}),
    ("protonet", {}),
]


def build(name="terl", **args):
    torch.manual_seed(0)
    return nets.create(name, **SHAPE, **{"shots": 4} | args).eval()


def trials(n, seed=1):
    generator = torch.Generator().manual_seed(seed)
    scales = 4 * torch.rand(n, 3, 1, generator=generator)
    return scales * torch.randn(n, 3, 192, generator=generator), torch.arange(n) % 3


def calibrated(net, x, y):
    net = copy.deepcopy(net)
    net.calibrate(x, y)
    return net


@pytest.mark.parametrize(
    ("n_chans", "n_outputs", "n_times", "sfreq", "steps", "parameters"),
    [(22, 4, 1000, 250, 15, 17_022), (3, 2, 1000, 250, 15, 16_718), (64, 2, 640, 160, 16, 18_358)],
)
def test_published_sizes(n_chans, n_outputs, n_times, sfreq, steps, parameters):
    net = nets.create("terl", n_chans=n_chans, n_outputs=n_outputs, n_times=n_times, sfreq=sfreq)
    assert sum(p.numel() for p in net.parameters()) == parameters
    assert (net.n_maps, net.n_steps) == (16, steps)
    scores = net(torch.randn(5, n_chans, n_times)).exp()
    assert scores.shape == (5, n_outputs)
    assert ((scores >= 0) & (scores <= 1)).all()


def test_the_relation_module_equals_convolutions_over_stacked_pairs():
    torch.manual_seed(0)
    module = RelationModule(16, 7)
    vectors, queries = torch.randn(2, 3, 16 * 7), torch.randn(5, 16 * 7)
    episode = torch.tensor([0, 0, 1, 1, 1])

    def taps(layer):
        return layer.weight.unflatten(1, (2, -1)).mT

    def activate(maps):
        return F.batch_norm(maps, None, None, training=True).relu()

    pairs = torch.cat([vectors[episode], queries[:, None].expand(-1, 3, -1)], -1).view(15, 32, 7)
    first = torch.cat([taps(module.class_filters), taps(module.query_filters)], dim=1)
    maps = activate(F.conv1d(pairs, first, module.query_filters.bias))
    maps = activate(F.conv1d(maps, taps(module.pair_filters), module.pair_filters.bias))
    expected = module.dense(maps.mT.flatten(1)).view(5, 3)
    torch.testing.assert_close(module(vectors, queries, episode), expected)


def test_class_vectors_are_sums_at_the_training_size_and_keep_their_scale_at_others():
    net, (x, y) = build(), trials(12)
    sums = torch.zeros(3, net.n_features).index_add(0, y, net.forward_features(x))
    torch.testing.assert_close(calibrated(net, x, y).class_vectors, sums)
    rows = torch.cat([torch.arange(12), torch.arange(0, 12, 3).repeat(4)])
    torch.testing.assert_close(calibrated(net, x[rows], y[rows]).class_vectors, sums)
    torch.testing.assert_close(calibrated(build(pooling="mean"), x, y).class_vectors, sums / 4)


def test_order_matters_only_once_the_kernel_has_left_the_identity():
    (x, y), query = trials(12), trials(5, seed=2)[0]
    start, plain = build(), build(kernel_size=0)
    torch.testing.assert_close(calibrated(start, x, y)(query), calibrated(plain, x, y)(query))
    order = y.argsort(stable=True)

    def reordering_changes(net):
        a, b = calibrated(net, x, y), calibrated(net, x[order], y[order])
        return not torch.allclose(a.class_vectors, b.class_vectors, atol=1e-5)

    assert not reordering_changes(start)
    assert reordering_changes(build(kernel_init="random"))


@pytest.mark.parametrize(("name", "args"), VARIANTS)
class TestEveryVariant:
    def test_renaming_classes_permutes_the_scores(self, name, args):
        net, (x, y), query = build(name, **args), trials(12), trials(5, seed=2)[0]
        renamed = torch.tensor([2, 0, 1])
        scores = calibrated(net, x, y)(query)
        torch.testing.assert_close(calibrated(net, x, renamed[y])(query)[:, renamed], scores)
        assert (scores[:, 0] != scores[:, 1]).all()

    def test_a_query_does_not_depend_on_the_others(self, name, args):
        net, query = calibrated(build(name, **args), *trials(12)), trials(5, seed=2)[0]
        torch.testing.assert_close(net(query)[2:3], net(query[2:3]))

    def test_calibration_changes_only_the_support_even_in_training_mode(self, name, args):
        net = build(name, **args).train()
        after = calibrated(net, *trials(12))
        before = net.state_dict()
        changed = {k for k, v in after.state_dict().items() if not torch.equal(v, before[k])}
        assert changed - {"origin"} == {"class_vectors"}
        assert all(module.training for module in after.modules())

    def test_each_episode_of_a_step_scores_as_if_calibrated_alone(self, name, args):
        net, (x, y) = build(name, **args), trials(20)
        support = torch.stack([torch.arange(12), torch.arange(5, 17)])
        query, episode = torch.tensor([13, 18, 0, 18, 19]), torch.tensor([0, 0, 1, 1, 1])
        features = net.forward_features(x)
        shared = net.forward_episodes(features[support], y[support], features[query], episode, 3)
        alone = [
            calibrated(net, x[rows], y[rows])(x[query[episode == i]])
            for i, rows in enumerate(support)
        ]
        torch.testing.assert_close(shared, torch.cat(alone))

    def test_the_state_carries_the_support(self, name, args):
        net, query = calibrated(build(name, **args), *trials(13)), trials(5, seed=2)[0]
        with torch.device("meta"):
            other = build(name, **args)
        other.load_state_dict(net.state_dict(), assign=True)
        torch.testing.assert_close(other(query), net(query))


def test_the_published_loss_is_the_squared_error_of_the_scores():
    scores = torch.tensor([[0.9, 0.2, 0.1]])
    loss = build().loss(scores.log(), torch.tensor([0]))
    assert loss.item() == pytest.approx((0.01 + 0.04 + 0.01) / 3)


def test_centring_removes_a_shift_common_to_support_and_queries():
    net, (x, y) = build(centre=True, kernel_init="random"), trials(15)
    features, episode = net.forward_features(x), torch.zeros(3, dtype=torch.long)
    logits = [
        net.forward_episodes(f[None, :12], y[None, :12], f[12:], episode, 3)
        for f in (features, features + torch.randn(net.n_features))
    ]
    torch.testing.assert_close(*logits)


def test_prototypes_pick_the_nearest_class_mean():
    (x, y), query = trials(12), trials(30, seed=2)[0]
    net = calibrated(build("protonet"), x, y)
    means = torch.stack([net.forward_features(x[y == c]).mean(0) for c in range(3)])
    nearest = torch.cdist(net.forward_features(query), means).argmin(1)
    assert torch.equal(net(query).argmax(1), nearest)


def test_the_asynchronous_network_equals_its_module_run_over_the_whole_stream():
    net = build("terl-async", history=2)
    nn.init.normal_(net.temporal.kernel)
    signal = torch.randn(3, 192 + 5 * 32)
    windows, inputs = (signal.unfold(1, length, 32).transpose(0, 1) for length in (128, 192))
    stream = net.temporal(net.embedding.forward_features(windows)[None])[0]
    torch.testing.assert_close(net.forward_features(inputs), stream[2:])


def test_a_new_set_of_classes_keeps_the_relation_module():
    net = build()
    head = net.head
    net.reset_classifier(5)
    assert net(trials(2)[0]).shape == (2, 5)
    assert net.head is head


def test_too_few_trials_of_a_class_says_how_many_are_needed():
    with pytest.raises(MizooError, match=r"at least 2 trials of every class.*2, 1, 1"):
        build().calibrate(*trials(4))


@pytest.mark.parametrize(
    ("name", "args", "message"),
    [
        ("terl", {"n_times": 40}, "3 time steps or more"),
        ("terl", {"pooling": "max"}, "Unknown pooling"),
        ("terl", {"shots": 0}, "shots must be a whole number"),
        ("terl", {"embedding": "protonet"}, "no linear head"),
        ("terl-async", {"history": 6}, "does not fit in an input of 3 s"),
    ],
)
def test_impossible_settings_are_refused(name, args, message):
    with pytest.raises(MizooError, match=message):
        nets.create(name, **SHAPE | args)


def test_the_prior_adds_a_classifier_that_needs_no_support():
    (x, y), query = trials(12), trials(5, seed=2)[0]
    net = calibrated(build(prior=True, loss="cross-entropy"), x, y)
    without = copy.deepcopy(net)
    without.prior = None
    torch.testing.assert_close(net(query) - without(query), net.prior(net.forward_features(query)))
    features = net.forward_features(x)
    with pytest.raises(MizooError, match="needs all classes"):
        net.forward_episodes(features[None], y[None] % 2, features, y * 0, 2)


def test_a_braindecode_embedding_leaves_no_trainable_weight_unused():
    net, (x, y) = build(embedding="braindecode/EEGNet").train(), trials(12)
    features = net.forward_features(x)
    net.loss(net.forward_episodes(features[None], y[None], features, y * 0, 3), y).backward()
    assert all(p.grad is not None for p in net.parameters() if p.requires_grad)
