"""What a model card says of a corpus: an entry, and a score, for each data set."""

import itertools
from typing import Any

from mizoo.common.errors import listing
from mizoo.data.corpus.members import Member
from mizoo.data.modules.corpus import CorpusDataModule
from mizoo.data.sources import Source
from mizoo.decoder.card_scores import Decoded, decoded, score_entry, uses_of
from mizoo.decoder.decoder import Decoder
from mizoo.io.entry import Entry

_AUDITED_PEOPLE = 12


def data_entries(data: CorpusDataModule) -> list[dict[str, Any]]:
    """Count the people and trials of each data set that is trained on."""
    entries = []
    for name, group in itertools.groupby(data.records("train"), lambda r: r.person.dataset):
        records = list(group)
        entries.append(
            {
                "sources": [_public_name(data.members[name])],
                "n_subjects": len({record.person.subject for record in records}),
                "n_trials": sum(map(data.size, records)),
            }
        )
    return entries


def scores(decoder: Decoder, data: CorpusDataModule) -> list[dict[str, Any]]:
    """Decode each held-out data set as `mizoo decode --classes` would, a recording at a time."""
    trained = {data.members[record.person.dataset].people for record in data.records("train")}
    entries = []
    for role, watched in (("test", ""), ("val", ", watched during training")):
        for name, records in itertools.groupby(data.records(role), lambda r: r.person.dataset):
            member, classes = data.members[name], data.classes[name]
            narrow = decoder.narrowed(classes=classes)
            by_subject: dict[str, list[Decoded]] = {}
            for person, own in itertools.groupby(records, lambda record: record.person):
                parts = [data.trials(record, classes) for record in own]
                parts = parts if decoder.net.any_length else [data.filled(part) for part in parts]
                by_subject[person.subject] = [decoded(narrow, parts)]
            held = "held-out people" if member.people in trained else "a held-out data set"
            protocol = f"{held}{watched}, among {listing(classes)}"
            entry = score_entry(by_subject, _public_name(member), protocol, uses_of(decoder))
            entries.append(entry | {"chance": round(1 / len(classes), 4)})
    return entries


def audited(data: CorpusDataModule) -> tuple[Source, list[Entry], list[str], bool]:
    """Choose what to audit: some people of the held-out data set with the most channels.

    Returns:
        Its source, their recordings, its classes, and whether anyone was held out at all.
    """
    held = data.records("test") + data.records("val")
    records = held or data.records("train")
    name = max(records, key=lambda record: record.n_chans).person.dataset
    people = list(dict.fromkeys(r.person for r in records if r.person.dataset == name))
    names = {record.name for record in records}
    entries = [
        e for person in people[:_AUDITED_PEOPLE] for e in person.entries() if e.name in names
    ]
    return data.members[name].source, entries, data.classes[name], bool(held)


def _public_name(member: Member) -> str:
    """A public data set goes by its own name, which its credit is found by."""
    return member.source.facts.name if member.source.facts else member.name
