"""Which row of a table is its header, and which columns hold the people."""

import itertools
import re
import statistics
from collections.abc import Collection, Sequence
from typing import Any

import pandas as pd

from siqlib._reading.table import Table, plain

# Headings, as `plain` spells them.
_WHO = "(?:person|node|vertex|user|name|id|label|participant|individual|employee|student|agent"
_WHO += "|patient|subject|case|resident|member|staff|pupil)"
_ENDS = "source-target from-to src-dst src-tgt sender-receiver sender-recipient ego-alter i-j u-v"
_ENDS += " first-second v1-v2 p1-p2 infector-infectee"
_PAIRS = [
    *([f"{_WHO}*{end}{_WHO}*" for end in ends.split("-")] for ends in _ENDS.split()),
    *([f"{_WHO}+{end}{_WHO}*" for end in ends] for ends in ("12", "ab", "xy")),
    [f"{_WHO}+", f"(contact|friend|partner|colleague|neighbou?r){_WHO}*"],
]
PERSON = f"{_WHO}+|who|fullname|i"
STATUS = "status|(is|fully|covid)?(vaccinated|vaccination|vaccine|vacc?|vax|immuni[sz]ed)"
STATUS += r"(status)?(yn|yesno|\d+)?"
_TIME = r"t|ts|(contact|start|end|unix)?(time|date|day)(time|stamp|step|s|sec|seconds)?|step|when"
_WEIGHT = "w|(edge)?weights?|count|duration|strength|value"
_INDEX = r"|index|unnamed\d+"
_HEADING = "|".join([*itertools.chain(*_PAIRS), PERSON, STATUS, _TIME, _WEIGHT, "department"])

_NUMBER = r"[-+]?(\d+[.,]?\d*|\.\d+)([eE][-+]?\d+)?"
_MOMENT = r"\d{4}([-/.])\d\d?\1\d\d?\b.*|\d{4}-\d\d-\d\dT.*|\d\d?([-/.])\d\d?\2\d{2,4}( .*)?"
_MOMENT += r"|\d\d?:\d\d(:[\d.]+)?( ?[AaPp][Mm])?"
WORDS = dict.fromkeys(["yes", "y", "true", "t", "1", "vaccinated"], True)
WORDS |= dict.fromkeys(["no", "n", "false", "f", "0", "unvaccinated", "not vaccinated"], False)


def is_a(pattern: str, heading: str) -> bool:
    return bool(re.fullmatch(pattern, plain(heading)))


def find_header(
    table: Table, said: bool | None, asked: Sequence[Any], people: Collection[str], notes: list[str]
) -> None:
    """Begin `table` below its title and header. `people` are known if it is a people file."""
    rows, wanted = table.head, {plain(c) for c in asked if isinstance(c, str) and not c.isdigit()}
    width = statistics.mode(len(row) for row in reversed(rows or [[]]))
    spaced = table.separator == " "

    def headings(cells: list[str]) -> list[str]:
        return [cell for cell in cells if is_a(_HEADING, cell) or plain(cell) in wanted]

    def evidence(row: list[str]) -> tuple[list[str], list[str]]:
        """The cells that recur in other rows, and those with look-alikes there, as p7 has p12."""
        others = {cell for other in rows if other != row for cell in other}
        shapes = set(map(_shape, others))
        # The word is both a heading and a status, so it proves nothing.
        cells = [cell for cell in row if cell and plain(cell) != "vaccinated"]
        seen = [cell for cell in cells if cell in others or cell in people]
        return seen, [cell for cell in cells if cell in seen or _shape(cell) in shapes]

    def doubt(k: int, taken: str) -> None:
        advice = "header=(None, True) or (None, False)" if people else "header=True or False"
        line = f"line {table.lines[k]} of {table.path.name}, {rows[k]},"
        notes.append(f"took {line} for {taken} (to settle it, pass {advice})")

    names: list[str] = []
    for comment in table.comments:
        text = comment.lstrip("#% \t")
        cells = [c.strip(' "') for c in text.split(None if spaced else table.separator) if c]
        cells = cells if len(cells) > 1 else text.split()
        if len(cells) == width and len(headings(cells)) >= max(2, width / 2):
            names = [] if said is False else cells
        elif len(cells) == width and comment[1:2].isalnum() and evidence(cells[1:])[1]:
            notes.append(f"skipped {comment!r} as a comment (quote a name that starts with #)")
            break

    found = None  # the last row of known headings above the data
    for k, row in enumerate(rows[:20] if said is not False else []):
        (seen, alike), known = evidence(row), headings(row)
        if people and not alike and any("unvaccinated" in map(plain, other) for other in rows):
            known = [cell for cell in known if plain(cell) != "vaccinated"]
        enough = len(known) >= (1 if people and not alike else 2)
        if enough and not seen and (not spaced or 0 <= width - len(row) <= 1):
            found = k
        elif alike and (found is not None or len(row) == width and row[0] in alike):
            break
    if found is not None:
        if said is None and set(headings(rows[found])) <= set(evidence(rows[found])[1]):
            doubt(found, "a header")
        else:  # files that were joined end to end repeat it
            line = table.data.split(b"\n", table.lines[found])[table.lines[found] - 1]
            table.data = table.data.replace(b"\n" + line + b"\n", b"\n\n")
        # R quotes its row numbers and gives them no heading.
        numbered = b'\n"1"' in table.data[:10_000]
        return table.begin(found + 1, [""] * (numbered and len(rows[found]) < width) + rows[found])

    k = 0
    while k < min(20, len(rows) - 1) and not set(rows[k][:2]) & set(evidence(rows[k])[1]):
        if not (len(rows[k]) == 1 < width or spaced and len(rows[k]) != width):
            break
        k += 1
    if k < len(rows) and not names and said is None:
        first, alike = rows[k], evidence(rows[k])[1]
        words = [cell for column, cell in enumerate(first) if _heads(cell, column, rows[k + 1 :])]
        numbers = [str(column) for column in range(width)]  # what pandas calls unnamed columns
        if first == ["", *numbers[:-1]] or first == numbers and not alike:
            said = True
        elif alike or any(_recurs(cell, table.data) for cell in first if not headings([cell])):
            said = False
            if not people and any(cell not in alike for cell in words):
                doubt(k, "data, not a header")
        elif words:
            said = True
        elif len(rows) > k + 1:
            doubt(k, "data, not a header")
    if said and not names and k < len(rows):
        return table.begin(k + 1, rows[k])
    if k:
        notes.append(f"skipped {table.path.name}'s title, {' '.join(rows[k - 1])!r}")
    table.begin(k, names)


def _shape(cell: str) -> str:
    if re.fullmatch(_NUMBER, cell):
        return "0"
    return "a" if len(cell) == 1 and cell.islower() else re.sub(r"\d+", "0", cell)


def _recurs(cell: str, data: bytes) -> bool:
    word = re.escape(cell.encode())
    matches = re.finditer(word + rb"(?!\w)(?<!\w" + word + b")", data)
    return bool(cell) and len(list(itertools.islice(matches, 2))) == 2


def _heads(cell: str, column: int, rows: list[list[str]]) -> bool:
    """Whether `cell` is the one word above a column of numbers, times or statuses."""
    below = [row[column] for row in rows if column < len(row) and row[column]]
    typed = [re.fullmatch(f"{_MOMENT}|{_NUMBER}", c) or c.lower() in WORDS for c in below]
    return bool(below) and all(typed) and cell.lower() not in [*WORDS, "", "na", "nan"]


def find_pair(table: Table, columns: Sequence[str | int] | None) -> list[int]:
    """The two columns that hold the people who meet."""
    if columns is not None:
        pair = [table.position("columns", column) for column in columns]
        if pair[0] == pair[1]:
            raise ValueError(f"columns must be two different columns; got {columns!r}")
        return pair
    names = table.names
    free = [k for k in range(table.width) if any(k < len(row) and row[k] for row in table.head)]
    free = [k for k in free if not _is_moment(table, k)]
    if names:
        free = [k for k in free if not is_a(f"{_TIME}|{_WEIGHT}|{STATUS}|{_INDEX}", names[k])]
        ends = ([k for end in pair for k in free if is_a(end, names[k])] for pair in _PAIRS)
        if named := {tuple(pair) for pair in ends if len(pair) == 2}:
            free = list(named.pop()) if len(named) == 1 else []
    if len(free) > 2:
        free = _pair_by_values(table.sample[free])
    if len(free) != 2:
        raise ValueError(
            f"{table.where(0)}: cannot tell which two columns hold the people in "
            f"{table.head[0][:12]}{f', headed {names[:12]}' if names else ''}. Pass columns=(0, 1) "
            f"for 'i j weight', columns=(1, 2) for 'time i j', or two names from the header"
        )
    return free


def _is_moment(table: Table, column: int) -> bool:
    cells = [row[column] for row in table.head if column < len(row) and row[column]]
    return bool(cells) and all(re.fullmatch(_MOMENT, cell) for cell in cells)


def _numbers(cells: pd.Series) -> pd.Series | None:
    """The filled cells as numbers, or None if they are words."""
    filled = cells[~cells.isin(["", "NA", "NaN", "nan"])]
    if not all(re.fullmatch(_NUMBER, cell) for cell in filled[:100]):
        return None
    numbers = pd.to_numeric(filled.str.replace(",", "."), errors="coerce")
    return None if numbers.isna().any() else numbers


def _pair_by_values(rows: pd.DataFrame) -> list[int]:
    """The neighbouring columns that clearly draw on one set of labels; otherwise nothing."""
    if _has_classes(rows):
        rows = rows.iloc[:, :3]
    numbers = {k: _numbers(rows[k]) for k in rows}
    whole = [k for k, x in numbers.items() if x is None or (x % 1 == 0).all()]
    if len(whole) == 2:
        return whole
    labels = {k: set(rows[k]) - {""} for k in whole}
    pairs = [
        (i, j)
        for i, j in itertools.pairwise(whole)
        if (numbers[i] is None) == (numbers[j] is None) or labels[i] & labels[j]
    ]
    if not pairs or len(pairs) == 1 and numbers[pairs[0][0]] is None:
        return list(*pairs)
    overlap = {(i, j): len(labels[i] & labels[j]) / len(labels[i] | labels[j]) for i, j in pairs}
    loops = {(i, j): (rows[i] == rows[j]).any() for i, j in pairs}
    *rivals, best = sorted(pairs, key=overlap.__getitem__)
    i, j = best
    # People do not meet themselves, whereas a time or a weight equals an id now and then.
    avoids_loops = not loops[best] and all(loops[pair] for pair in rivals)
    if overlap[best] <= (1 if avoids_loops else 2) * max([0, *(overlap[p] for p in rivals)]):
        return []
    many = len(labels[i] & labels[j]) >= 10  # a few shared values can be chance

    def holds_no_people(k: int) -> bool:
        x, ids = numbers[k], [numbers[i], numbers[j]]
        among_ids = bool(labels[k] & labels[j if k > j else i])
        if many and 4 * len(labels[k]) <= len(labels[i] | labels[j]):
            return among_ids or not loops[best]
        if x is None or ids[0] is None or ids[1] is None:
            return not among_ids
        beyond = (
            x.median() > (5 if loops[best] or overlap[best] < 0.25 else 1) * pd.concat(ids).max()
        )
        return beyond or k > j and x.nunique() == 1

    clear = many and avoids_loops or all(holds_no_people(k) for k in whole if k not in best)
    return [i, j] if clear else []


def _has_classes(rows: pd.DataFrame) -> bool:
    """Whether these are SocioPatterns' `t i j Ci Cj`, where each person has one class."""
    if rows.shape[1] != 5:
        return False
    cells = rows.to_numpy()
    members = {(row[k], row[k + 2]) for row in cells for k in (1, 2)}
    return len(members) == len(dict(members))


def other_columns(table: Table, pair: list[int]) -> tuple[bool, bool]:
    """Whether the columns beside the pair hold times, and whether they hold weights."""
    timed, weighted = False, table.had_weights
    for k in sorted(set(range(table.width)) - set(pair)):
        name = table.names[k] if table.names else "none"
        if is_a(_TIME, name) or _is_moment(table, k) or k < min(pair) and not table.names:
            timed = True
        elif is_a(_WEIGHT, name) or k > max(pair) and not is_a(f"{PERSON}|{_INDEX}", name):
            x = _numbers(table.sample[k])
            if x is None or (x == 1).all() or k > 2 and _has_classes(table.sample):
                continue
            # In `i j time`, unlike `i j weight`, pairs come back and the numbers rise.
            rising = x.is_monotonic_increasing and x.nunique() > 1 and not is_a(_WEIGHT, name)
            if rising and table.sample.duplicated(pair).any():
                timed = True
            else:
                weighted = True
    return timed, weighted
