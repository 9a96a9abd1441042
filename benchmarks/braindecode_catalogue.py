"""Try every class in braindecode's catalogue as a mizoo network, and print what works.

Each is sized on the meta device, built, trained for one step and reloaded from its weights.
This measures no time, and takes a few minutes.
"""

import argparse
from typing import Any

import torch

from mizoo import nets
from mizoo.common.errors import MizooError
from mizoo.io.channels.names import SENSORIMOTOR
from mizoo.nets.braindecode.catalogue import CLASSIFIERS, UNFIT

SIGNAL = {"n_chans": 21, "n_outputs": 3, "n_times": 800, "sfreq": 200, "channels": SENSORIMOTOR}
SETTINGS: dict[str, dict[str, Any]] = {
    "AttnSleep": {"n_chans": 1, "channels": ["Cz"], "n_times": 3000, "sfreq": 100},
    "EEGDINO": {"n_channel_embeddings": 21},
    "SleepStagerBlanco2020": {"n_groups": 1},
    "USleep": {"sfreq": 128, "n_times": 512},
    "ZUNA": {"n_layers": 1},
}


def try_class(name: str, most_parameters: float) -> tuple[str, str]:
    settings = SIGNAL | SETTINGS.get(name, {})
    with torch.device("meta"):
        sized = nets.create(f"braindecode/{name}", **settings)
    size = sum(parameter.numel() for parameter in sized.parameters())
    if size > most_parameters:
        return f"{size:,}", "sized only"
    net, twin = (nets.create(f"braindecode/{name}", **settings) for _ in range(2))
    assert list(sized.state_dict()) == list(net.state_dict()), "sizing gives other weights"
    x = torch.randn(2, net.n_chans, net.n_times)
    net(x).square().mean().backward()
    torch.optim.SGD(net.parameters(), lr=1e-4).step()
    twin.load_state_dict(net.state_dict())
    with torch.no_grad():
        torch.testing.assert_close(twin.eval()(x), net.eval()(x))
        try:
            features = net.forward_features(x)
        except MizooError:
            return f"{size:,}", "no features"
        torch.testing.assert_close(net.forward_head(features), net(x))
    return f"{size:,}", f"{features.shape[1]} features"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=[*CLASSIFIERS, *UNFIT])
    parser.add_argument("--most-parameters", type=float, default=2e8)
    args = parser.parse_args()
    print("| Class | Parameters | Result |\n|---|---:|---|")
    for name in args.names:
        try:
            size, result = try_class(name, args.most_parameters)
        except (MizooError, AssertionError) as error:
            size, result = "", " ".join(str(error).split())
        print(f"| {name} | {size} | {result} |", flush=True)


if __name__ == "__main__":
    main()
