"""Run exported graphs as a user's program would: by their metadata alone."""

import json

import numpy as np
import onnxruntime


def opened(path):
    graph = onnxruntime.InferenceSession(path)
    entries = graph.get_modelmeta().custom_metadata_map
    keys = {"channels", "sfreq", "span", "hop"}
    return graph, {k[6:]: json.loads(v) for k, v in entries.items() if k[6:] in keys}


def play(path, recording, cues):
    """Give each output but the state, stacked over cues `(segment, seconds)`."""
    graph, facts = opened(path)
    (_, n_times), state_shape = (port.shape for port in graph.get_inputs())
    samples, state, rows = recording.samples(facts["channels"]), np.zeros(state_shape, "f4"), []
    for segment, cue in cues:
        first = int(np.floor((cue + facts["span"][0]) * facts["sfreq"] + 0.5 + 1e-6))
        signal = samples[int(segment), :, first : first + n_times]
        probabilities, state, *more = graph.run(None, {"signal": signal, "state": state})
        rows.append((probabilities, *more))
    return [np.stack(column) for column in zip(*rows, strict=True)]


def assert_equals_online(path, decoder, recording, events=None):
    found = decoder.decode(recording, "online", events=events)
    [probabilities] = play(path, recording, found.trials.cues[:, :2])
    np.testing.assert_allclose(probabilities, found.probabilities, atol=1e-3)
    return found
