"""What a reader of one table must know before drawing a conclusion from it."""

from collections.abc import Iterator

from mizoo.common.errors import listing
from mizoo.evaluation.benchmark.results import Cell, Results
from mizoo.evaluation.benchmark.setups import LEAKED


def cautions(results: Results, data: str, protocol: str) -> Iterator[str]:
    cells = results.select(data=data, protocol=protocol)
    variants: dict[tuple[str, str], list[Cell]] = {}
    for cell in cells:
        variants.setdefault((cell.keys["method"], cell.keys["variant"]), []).append(cell)
    methods = [method for method, _ in variants]
    if leaked := dict.fromkeys(c.keys["method"] for c in cells if LEAKED in c.outcome.uses):
        yield f"{listing(leaked)} learned the scored trials before this benchmark: that is no test."
    planned = results.plan.get("cautions", [])
    yield from dict.fromkeys(text for *where, text in planned if where == [data, protocol])
    if swept := dict.fromkeys(method for method in methods if methods.count(method) > 1):
        yield (
            f"Each setting of {listing(swept)} is scored on the test people, so picking the best "
            "is optimistic. To choose a setting, use `tune` in place of `sweep`."
        )
    alike: dict[int, list[str]] = {}
    for (method, variant), own in variants.items():
        answers = hash(tuple(cell.outcome.trials["probabilities"].tobytes() for cell in own))
        alike.setdefault(answers, []).append(f"{method} ({variant})" if variant else method)
    for names in alike.values():
        if len(names) > 1:
            yield f"{' and '.join(names)} gave identical probabilities."
    if len({frozenset(cell.classes) for cell in cells}) > 1:
        yield "The rows tell different classes apart. Give the data block `classes`."
    summary = results.summary.query("data == @data and protocol == @protocol")
    people, tests = summary["subjects"].max(), summary["p"].count()
    if tests * 2.0 ** (1 - people) > 0.05:  # the least p that the corrected exact test can give
        yield (
            f"With {people} subjects and {tests} comparison{'s' * int(tests > 1)}, no difference "
            "can reach a corrected p of 0.05, however large it is."
        )
