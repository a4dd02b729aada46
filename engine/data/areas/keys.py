"""Which field of a file of shapes, and which column of a loan file, name the same areas."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from engine.base.errors import InputError, Question
from engine.data.areas.shapes_file import ShapeLayer
from engine.data.tables.table import Column, to_column_key

MOST_MUST_MATCH = 0.5


def normalize_key(text: str) -> str:
    """The same in any case and spacing, with or without accents, and for a number with or without its zeros."""
    if number := re.fullmatch(r"'?0*(\d+?)(?:[.,]0)?", text):
        return number[1]
    if re.fullmatch(r"\d{1,3}([,.\s]\d{3})+", text):
        return re.sub(r"\D", "", text).lstrip("0")
    decomposed = unicodedata.normalize("NFKD", text.casefold().replace("&", "and"))
    letters = re.sub(r"[\u0300-\u036f\s.,'’_–-]", "", decomposed)
    return text if letters.isdecimal() else letters


@dataclass(frozen=True)
class KeyField:
    layer: ShapeLayer
    name: str

    @cached_property
    def values(self) -> pd.Series:
        """As text, with "" for a missing one."""
        values = self.layer.shapes[self.name]
        text = values.astype("str").fillna("").str.strip()
        return text.str.removesuffix(".0") if pd.api.types.is_float_dtype(values) else text

    @cached_property
    def distinct_share(self) -> float:
        filled = self.values[self.values != ""]
        return filled.nunique() / max(len(filled), 1)

    @cached_property
    def holds_codes(self) -> bool:
        return bool(self.values.str.contains(r"\d|^[A-Z-]{2,6}$").mean() > 0.8)

    @cached_property
    def _lookup(self) -> tuple[frozenset[str], dict[str, str]]:
        exact = self.values[self.values != ""].drop_duplicates()
        plain = exact.map(normalize_key)
        clear = ~plain.duplicated(keep=False) & (plain != "")
        return frozenset(exact), dict(zip(plain[clear], exact[clear], strict=True))

    def find(self, texts: Iterable[str]) -> list[str]:
        """The field's own spelling of each text, or ""."""
        exact, by_plain = self._lookup
        return [text if text in exact else by_plain.get(normalize_key(text), "") for text in texts]

    def describe_fields(self) -> str:
        examples = ", ".join(value[:30] for value in self.values[self.values != ""].head(2))
        return f"{self.name} ({examples})"


@dataclass(frozen=True)
class KeyMatch:
    field: KeyField
    key: str
    """The column's."""
    found: tuple[str, ...]
    """For each of the column's frequent values."""
    share: float
    """Of the column's filled rows."""

    @property
    def same_name(self) -> bool:
        return to_column_key(self.field.name) == self.key

    @property
    def merit(self) -> tuple[bool, int, float]:
        """A field that can be a key, and then the finest map."""
        return self.field.distinct_share > 0.9, len(set(self.found) - {""}), round(self.share, 2)


def list_key_fields(layers: Sequence[ShapeLayer], wanted: str | None = None) -> list[KeyField]:
    """Those with values, or only those that the user has named."""
    fields = [KeyField(layer, name) for layer in layers for name in layer.shapes if name != layer.shapes.geometry.name]
    fields = [field for field in fields if (field.values != "").any()]
    if wanted is None:
        return fields
    named = [field for field in fields if field.name == wanted]
    if named := named or [field for field in fields if to_column_key(field.name) == to_column_key(wanted)]:
        return named
    raise InputError(f'{layers[0].source} has no field "{wanted}". Its fields: {describe_fields(fields)}.')


def describe_fields(fields: Sequence[KeyField]) -> str:
    return "; ".join(field.describe_fields() for field in fields[:20]) or "none"


def ask_about_key(message: str, fields: Sequence[KeyField], role: str | None = None) -> Question:
    return Question(
        message, option="area_key", choices={field.name: field.describe_fields() for field in fields}, role=role
    )


def find_best_match(
    fields: Sequence[KeyField], columns: dict[str, Column], may_hold_codes: Callable[[str], bool], least_share: float
) -> KeyMatch | None:
    """Numbers match by chance, so they count only under the field's own name, or a header that `may_hold_codes`."""
    matches = []
    for key, column in columns.items():
        counts = _count_frequent(column)
        in_numbers = counts.index.str.fullmatch(r"[\d.,\s]+").sum() > len(counts) / 2
        for field in fields:
            if not in_numbers or may_hold_codes(key) or to_column_key(field.name) == key:
                found = field.find(counts.index)
                share = counts[[bool(each) for each in found]].sum() / max(counts.sum(), 1)
                matches.append(KeyMatch(field, key, tuple(found), share))
    matches = [match for match in matches if match.share > 0 and match.share >= least_share]
    if not matches:
        return None
    best = max(matches, key=lambda match: (match.merit, match.same_name, match.field.holds_codes))
    rivals = [match for match in matches if match.key == best.key and match.merit == best.merit]
    if not best.same_name and any(
        _find_shapes(rival) != _find_shapes(best) for rival in rivals if _are_comparable(rival, best)
    ):
        raise ask_about_key(
            f'"{columns[best.key].header}" matches several fields of {best.field.layer.source}, which name different '
            f"shapes: {describe_fields([rival.field for rival in rivals])}. Say which is the key (--area-key FIELD).",
            [rival.field for rival in rivals],
        )
    return best


def _count_frequent(column: Column) -> pd.Series:
    """The commonest texts, with their counts of rows."""
    counts = column.values.value_counts().head(500)
    sample = column.with_values(counts.index.to_series())
    texts = pd.Index(sample.spread_text(sample.texts), dtype="str")
    return counts.set_axis(texts)[(texts != "") & (counts > 0).to_numpy()]


def _are_comparable(one: KeyMatch, other: KeyMatch) -> bool:
    return one.field.layer is other.field.layer


def _find_shapes(match: KeyMatch) -> list[int | None]:
    position = {value: at for at, value in enumerate(match.field.values) if value}
    return [position.get(value) for value in match.found]


def find_own_key(fields: Sequence[KeyField]) -> KeyField | None:
    """For loans that are joined by their coordinates: a field that tells the shapes of the finest layer apart."""
    usable = [field for field in fields if field.distinct_share == 1 and (field.values != "").all()]
    usable = [field for field in usable if not field.values.str.fullmatch(r"-?\d+\.\d+").any()]
    return max(
        usable,
        key=lambda field: (len(field.values), not _numbers_the_rows(field), field.holds_codes),
        default=None,
    )


def _numbers_the_rows(field: KeyField) -> bool:
    count = len(field.values)
    return set(field.values) <= set(map(str, range(count + 1)))


def number_shapes(layer: ShapeLayer) -> KeyField:
    """For shapes that no field tells apart."""
    return KeyField(ShapeLayer(layer.source, layer.shapes.assign(number=range(1, len(layer.shapes) + 1))), "number")
