import pytest
import torch
from lightning.pytorch.callbacks import LambdaCallback
from torch.utils.data import DataLoader, TensorDataset

from mizoo.common.configs import load_config
from mizoo.common.errors import MizooError
from mizoo.methods.hscnn import DenseDecay
from mizoo.signal import Recipe

RECIPE = Recipe(["C3", "C4"], ["left_hand", "right_hand"], 80, None, (0, 1), "none").to_dict()


@pytest.mark.parametrize("config", ["hscnn", "hscnn/single-scale", "hscnn/sliding"])
def test_the_shipped_schedule_and_penalty(config, quick_trainer):
    recipe = RECIPE | {"window": [0, 1.5]}
    method = DenseDecay(**load_config(config)["model"]["init_args"], recipe=recipe)
    before = {name: weight.clone() for name, weight in method.net.named_parameters()}
    rates = []
    watch = LambdaCallback(
        on_train_epoch_start=lambda trainer, _: rates.append(
            trainer.optimizers[0].param_groups[0]["lr"]
        )
    )
    # Silent trials give no gradient, so only the penalty moves a weight.
    silence = DataLoader(TensorDataset(torch.zeros(2, 2, 120), torch.arange(2)), batch_size=2)
    quick_trainer(max_epochs=12, callbacks=[watch]).fit(method, silence)
    assert rates == pytest.approx([0.1] * 10 + [0.09] * 2)
    shrunk = (1 - 0.1 * 0.01) ** 10 * (1 - 0.09 * 0.01) ** 2
    for name, weight in method.net.named_parameters():
        factor = shrunk if name.endswith("dense.weight") else 1
        torch.testing.assert_close(weight, before[name] * factor, atol=0, rtol=1e-5)


def test_a_network_without_the_layer_is_refused():
    with pytest.raises(MizooError, match="no layer named dense"):
        DenseDecay(net="eegnet", recipe=RECIPE).parameter_groups()
