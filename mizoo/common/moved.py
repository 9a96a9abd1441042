"""Import paths of earlier releases, which programs, configs and checkpoints still name."""

import importlib
import importlib.util
import sys
from collections.abc import Callable
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# A released module, and where its contents are now. Both are below `mizoo`.
MOVES = {
    "cli.audit": "cli.commands.audit",
    "cli.benchmark": "cli.commands.benchmark",
    "cli.decode": "cli.commands.decode",
    "cli.demo": "cli.commands.demo",
    "cli.export": "cli.commands.export",
    "cli.fit": "cli.commands.fit",
    "cli.inspect": "cli.commands.inspect",
    "cli.list": "cli.commands.list",
    "cli.publish": "cli.commands.publish",
    "cli.stream": "cli.commands.stream",
    "data.asynchronous": "data.modules.asynchronous",
    "data.domain": "data.modules.domain",
    "data.episodic": "data.modules.episodic",
    "data.stream": "data.modules.stream",
    "data.trial": "data.modules.trial",
    "data.trial_set": "data.batches",
    "decoder.adaptation.artefacts": "signal.screening",
    "decoder.trial_order": "common.metrics",
    "errors": "common.errors",
    "evaluation.ablations": "evaluation.auditing.ablations",
    "evaluation.audit_probes": "evaluation.auditing.probes",
    "evaluation.audit_report": "evaluation.auditing.page",
    "evaluation.auditing": "evaluation.auditing.verdict",
    "evaluation.jobs": "evaluation.benchmark.jobs",
    "evaluation.plan": "evaluation.benchmark.plan",
    "evaluation.plots": "evaluation.benchmark.figures",
    "evaluation.plots.elm": "evaluation.benchmark.figures.elm",
    "evaluation.plots.general": "evaluation.benchmark.figures.general",
    "evaluation.plots.hscnn": "evaluation.benchmark.figures.hscnn",
    "evaluation.plots.terl": "evaluation.benchmark.figures.terl",
    "evaluation.plots.transfer": "evaluation.benchmark.figures.transfer",
    "evaluation.plots.transformers": "evaluation.benchmark.figures.transformers",
    "evaluation.plugins": "evaluation.benchmark.figures.lookup",
    "evaluation.protocols": "evaluation.benchmark.protocols",
    "evaluation.report": "evaluation.benchmark.report",
    "evaluation.results": "evaluation.benchmark.results",
    "evaluation.runner": "evaluation.benchmark.runner",
    "evaluation.scoring": "evaluation.benchmark.scoring",
    "evaluation.setups": "evaluation.benchmark.setups",
    "evaluation.spec": "evaluation.benchmark.spec",
    "evaluation.store": "evaluation.benchmark.store",
    "evaluation.training": "evaluation.benchmark.training",
    "io.catalog": "io.finding",
    "io.channels": "io.channels.names",
    "io.contents": "io.formats.contents",
    "io.eegmmidb": "io.datasets.eegmmidb",
    "io.events": "io.markers.events",
    "io.file_names": "io.subject_ids",
    "io.files": "io.formats.dispatch",
    "io.formats.arrays": "io.formats.arrays.numpy_files",
    "io.formats.boards": "io.formats.tables.vendors",
    "io.formats.edf": "io.formats.records.edf",
    "io.formats.gdf": "io.formats.records.gdf",
    "io.formats.records": "io.formats.records.blocks",
    "io.formats.event_table": "io.formats.tables.events",
    "io.formats.signal_table": "io.formats.tables.signals",
    "io.formats.table_clock": "io.formats.tables.clock",
    "io.formats.tables": "io.formats.tables.delimited",
    "io.moabb_sets": "io.datasets.moabb",
    "io.naming": "io.channels.kinds",
    "io.quality": "evaluation.reporting.electrodes",
    "io.channels.quality": "evaluation.reporting.electrodes",
    "io.hints": "cli.hints",
    "evaluation.recutting": "signal.epoching",
    "io.timing": "io.markers.timing",
    "io.triggers": "io.markers.triggers",
    "io.units": "io.channels.units",
    "methods.metrics": "methods.parts.metrics",
    "methods.parts.corpus_card": "data.modules.corpus",
    "methods.provenance": "methods.parts.provenance",
    "nets.attention": "nets.layers.attention",
    "nets.band_covariances": "nets.band.covariances",
    "nets.band_regression": "nets.band.regression",
    "nets.band_tangent": "nets.band.tangent",
    "nets.boosted_trees": "nets.classical.boosted_trees",
    "nets.braindecode_adapter": "nets.braindecode.adapter",
    "nets.braindecode_catalogue": "nets.braindecode.catalogue",
    "nets.classical": "nets.classical.linear",
    "nets.conversion": "nets.braindecode.conversion",
    "nets.cropped": "nets.wrappers.cropped",
    "nets.elm": "nets.elm.network",
    "nets.elm_classifiers": "nets.elm.classifiers",
    "nets.elm_features": "nets.elm.features",
    "nets.ensemble": "nets.wrappers.ensemble",
    "nets.features": "nets.layers.features",
    "nets.few_shot": "nets.terl.few_shot",
    "nets.folded_norm": "nets.layers.folded_norm",
    "nets.fused": "nets.layers.fused",
    "nets.lstm": "nets.baselines.lstm",
    "nets.pointwise": "nets.layers.pointwise",
    "nets.position_codes": "nets.layers.position_codes",
    "nets.sizing": "nets.braindecode.sizing",
    "nets.temporal": "nets.terl.temporal",
    "nets.terl": "nets.terl.network",
    "nets.tokenizers": "nets.transformers.tokenizers",
    "nets.transformers": "nets.transformers.networks",
    "nets.vgg": "nets.baselines.vgg",
    "nets.xdawn": "nets.classical.xdawn",
    "online.faults": "signal.quality",
    "online.lsl": "online.sources.lsl",
    "online.lsl_inlet": "online.sources.inlet",
    "online.playback": "online.sources.playback",
    "online.source": "online.sources.base",
    "online.sources.stamping": "online.stamping",
    "practice": "online.practice",
    "practice.check": "online.practice.check",
    "practice.control": "online.practice.control",
    "practice.protocol": "online.practice.protocol",
    "practice.recorder": "online.practice.recorder",
    "practice.result": "online.practice.result",
    "practice.server": "online.practice.server",
    "practice.sitting": "online.practice.folder",
    "practice.stand_ins": "online.practice.stand_ins",
    "practice.tape": "online.practice.tape",
    "practice.trials": "online.practice.trials",
    "signal.augment": "signal.augment.batch",
    "signal.copies": "signal.augment.copies",
    "signal.montages": "signal.augment.montages",
    "signal.recombine": "signal.augment.recombine",
    "signal.smote_enn": "signal.augment.smote_enn",
    "zoo.calibration": "decoder.adaptation.calibration",
    "zoo.cautions": "decoder.cautions",
    "zoo.decoder": "decoder.decoder",
    "zoo.limits": "decoder.limits",
    "zoo.loading": "decoder.loading",
    "zoo.onnx": "decoder.onnx.export",
    "zoo.onnx_eigh": "decoder.onnx.eigh",
    "zoo.onnx_operators": "decoder.onnx.operators",
    "zoo.predictions": "decoder.predictions",
    "zoo.scores": "decoder.card_scores",
    "zoo.session": "decoder.adaptation.session",
    "zoo.storage": "decoder.storage",
    "zoo.wrap": "decoder.wrap",
}


def former_names(package: str) -> Callable[[str], Any]:
    """Make the `__getattr__` of a package that was once a module, or that modules have left."""

    def find(name: str) -> Any:
        if _destination(f"{package}.{name}"):
            return importlib.import_module(f"{package}.{name}")
        # `from package import module` asks here first, perhaps while `home` is being imported.
        if (home := _destination(package)) and not name.startswith("__"):
            if importlib.util.find_spec(f"{package}.{name}"):
                return importlib.import_module(f"{package}.{name}")
            return getattr(importlib.import_module(home), name)
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return find


def _destination(module: str) -> str | None:
    if module.startswith("mizoo.") and (new := MOVES.get(module.removeprefix("mizoo."))):
        return f"mizoo.{new}"
    return None


class Redirect:
    """An importer that answers an old path with the very module that the new path gives."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        new = _destination(name)
        if new is None or new.startswith(f"{name}."):  # a package has taken the old name
            return None
        return ModuleSpec(name, self)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, placeholder: ModuleType) -> None:
        name = placeholder.__name__
        sys.modules[name] = importlib.import_module(str(_destination(name)))
