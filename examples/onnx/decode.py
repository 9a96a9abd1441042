"""Decode with an online graph, using only numpy and onnxruntime.

usage: python decode.py GRAPH.onnx SAMPLES.csv CUE_SECONDS...

The table has a row for each sample, in microvolts, under a header that names the channels.
"""

import json
import sys

import numpy as np
import onnxruntime

path, table, *cues = sys.argv[1:]
graph = onnxruntime.InferenceSession(path)
metadata = graph.get_modelmeta().custom_metadata_map
channels, sfreq, span, classes = (
    json.loads(metadata[f"mizoo.{key}"]) for key in ("channels", "sfreq", "span", "classes")
)
(_, n_times), state_shape = (port.shape for port in graph.get_inputs())

header = np.loadtxt(table, str, delimiter=",", max_rows=1).tolist()
columns = [header.index(name) for name in channels]
samples = np.loadtxt(table, np.float32, delimiter=",", skiprows=1, usecols=columns, ndmin=2).T

state = np.zeros(state_shape, np.float32)
for cue in map(float, cues):
    first = round(cue * sfreq) + round(span[0] * sfreq)
    if not 0 <= first <= samples.shape[1] - n_times:
        sys.exit(f"The cue at {cue} s needs the samples from {span[0]} to {span[1]} s around it.")
    signal = samples[:, first : first + n_times]
    probabilities, state = graph.run(None, {"signal": signal, "state": state})[:2]
    print(cue, classes[probabilities.argmax()], *probabilities)
