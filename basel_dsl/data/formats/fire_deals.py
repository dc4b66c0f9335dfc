"""Joins the FIRE records that make one deal, and works out the few fields that a mapping cannot."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterable
from datetime import date

from basel_dsl.data.formats.json_files import Record
from basel_dsl.data.normalising import NATIVE
from basel_dsl.data.options import how_to_set
from basel_dsl.data.sheet import Origin, worth
from basel_dsl.support.errors import DataError, Place
from basel_dsl.support.messages import Message

_POSTED = re.compile("collateral|margin|default_fund")
_NO_END = "9999-12-31"

Replacements = dict[int, list[Record]]  # by the `id()` of a record, the rows that take its place
OriginOf = Callable[[Record], Origin]
Warn = Callable[[Record, str], None]


def flatten(records: list[tuple[str, Record]], origin_of: OriginOf, warn: Warn) -> Replacements:
    for kind, record in records:
        _derive(kind, record)
    securities = [record for kind, record in records if kind == "security"]
    rows = _financing(securities, origin_of, warn)
    _encumber(securities, rows, warn)
    return rows | _swaps([record for kind, record in records if kind == "derivative"], origin_of)


def _derive(kind: str, record: Record) -> None:
    today = _day(record.get("date"))
    if _number(record, "encumbrance_amount") == 0:
        del record["encumbrance_amount"]
    if (
        today
        and (since := _day(record.get("first_arrears_date")))
        and _number(record, "arrears_balance") != 0
    ):
        record["days_in_arrears"] = str((today - since).days)
    options = [
        each
        for name in ("call_dates", "break_dates")
        if isinstance(record.get(name), list)
        for each in record[name]
    ]
    if today and (coming := [day for each in options if (day := _day(each)) and day >= today]):
        record["next_call_date"] = min(coming).isoformat()
    if kind == "derivative_cash_flow":
        record["is_paid"] = bool(today and (due := _day(record.get("payment_date"))) and due <= today)
        if balance := _number(record, "balance"):
            record.setdefault("leg", "pay" if balance < 0 else "receive")


def _financing(securities: list[Record], origin_of: OriginOf, warn: Warn) -> Replacements:
    """Gives each cash leg its asset leg's fields as `asset.…`. With several, it is shared by their value."""
    waiting = [
        record
        for record in securities
        if record.get("sft_type") and record.get("movement") in ("cash", "asset")
    ]
    rows: Replacements = {}
    for fields in (("deal_id",), ("customer_id", "start_date", "end_date")):
        for legs in _grouped(waiting, ("date", "reporter", "sft_type", *fields)):
            cash, assets = ([leg for leg in legs if leg["movement"] == side] for side in ("cash", "asset"))
            is_one_deal = legs[0].get("deal_id") if fields == ("deal_id",) else len(cash) == 1
            if cash and assets and is_one_deal:
                rows |= {id(leg): [] for leg in assets} | _paired(cash, assets, origin_of(cash[0]))
        waiting = [leg for leg in waiting if id(leg) not in rows]
    for leg in waiting:
        message = Message(
            "no other leg of this {} has its deal_id, or alone has its customer and dates", leg["sft_type"]
        )
        warn(leg, message)
    return rows


def _paired(cash: list[Record], assets: list[Record], origin: Origin) -> Replacements:
    rows: Replacements = {}
    for leg, part in zip(cash, _shares([_number(each, "balance") for each in cash]), strict=True):
        values = [_value_in(leg, asset, origin) for asset in assets]
        rows[id(leg)] = [
            leg
            | {f"asset.{name}": value for name, value in asset.items()}
            | _scaled("balance", _number(leg, "balance"), share)
            | _scaled("asset.mtm_dirty", value, part)
            | ({"id": f"{leg.get('id')}/{asset.get('id')}"} if len(assets) > 1 else {})
            for asset, value, share in zip(assets, values, _shares(values), strict=True)
        ]
    return rows


def _encumber(securities: list[Record], rows: Replacements, warn: Warn) -> None:
    """FIRE shows a security that is pledged as a negative row beside the holding, which stays whole.

    Here the holding is marked instead: first what the bank owns, then what it has borrowed.
    """
    holdings: dict[tuple[str, ...], list[tuple[Record, float]]] = defaultdict(list)
    owned = [
        (each, "")
        for each in securities
        if not each.get("sft_type") and each.get("asset_liability") == "asset"
    ]
    borrowed = [(row, "asset.") for some in rows.values() for row in some]
    for record, side in (*owned, *borrowed):
        value = _number(record, f"{side}mtm_dirty") or (0 if side else _number(record, "balance")) or 0
        if value > 0 and record.get(f"{side}isin_code"):
            holdings[_key(record, ("date", "reporter", f"{side}isin_code"))].append((record, value))
    free = {id(record): 1.0 for some in holdings.values() for record, _ in some}
    pledges = [
        each
        for each in securities
        if (_number(each, "mtm_dirty") or 0) < 0 and each.get("asset_liability") == "asset"
    ]
    pledges = [each for each in pledges if each.get("sft_type") or _POSTED.search(str(each.get("purpose")))]
    for pledge in sorted(pledges, key=lambda each: bool(each.get("sft_type"))):
        rest = -(_number(pledge, "mtm_dirty") or 0)
        for record, value in holdings[_key(pledge, ("date", "reporter", "isin_code"))]:
            if (share := min(rest / value, free[id(record)])) > 0:
                free[id(record)] -= share
                rest -= share * value
                record.setdefault("pledges", []).append((share, pledge))
        if rest > 0.5 and pledge.get("sft_type"):
            warn(
                pledge,
                "no holding with its isin_code covers this collateral, so none is marked as encumbered",
            )
    for some in holdings.values():
        for record, _ in some:
            _mark(record, record.pop("pledges", []))


def _mark(holding: Record, pledges: list[tuple[float, Record]]) -> None:
    """Margin that is posted is a position of its own, so it leaves a holding that the bank owns."""
    is_owned = not holding.get("sft_type")
    posted = sum(share for share, pledge in pledges if is_owned and not pledge.get("sft_type"))
    lent = [(share, pledge) for share, pledge in pledges if not is_owned or pledge.get("sft_type")]
    size = abs(_number(holding, "balance") or _number(holding, "mtm_dirty") or 0)
    for name in ("balance", "mtm_dirty") if posted else ():
        holding |= _scaled(name, _number(holding, name), 1 - posted)
    stated = _number(holding, "encumbrance_amount") or 0
    if pledges and (amount := max(stated, size * sum(share for share, _ in lent))):
        holding |= _scaled("encumbrance_amount", min(amount, size * (1 - posted)), 1)
    if lent and not stated:
        holding["encumbrance_end_date"] = max(
            str(_day(pledge.get("end_date")) or _NO_END) for _, pledge in lent
        )


def _swaps(derivatives: list[Record], origin_of: OriginOf) -> Replacements:
    """Joins the two legs of a swap or a forward into one trade, whose value may be on either leg."""
    rows: Replacements = {}
    for legs in _grouped(
        [each for each in derivatives if each.get("deal_id")], ("date", "reporter", "deal_id")
    ):
        valued = [leg for leg in legs if _number(leg, "mtm_dirty") is not None]
        kinds, sides = ({str(leg.get(name)) for leg in legs} for name in ("leg_type", "position"))
        if len(legs) == 2 and sides == {"long", "short"} and not kinds & {"call", "put"}:
            first = (valued or legs)[0]
            value = sum(_value_in(first, leg, origin_of(first)) or 0 for leg in valued) if valued else None
            is_basis = kinds == {"floating"} and len({str(leg.get("currency_code")) for leg in legs}) == 1
            trade = first | _scaled("mtm_dirty", value, 1) | {"both_legs_float": is_basis}
            rows |= {id(leg): [trade] * (leg is first) for leg in legs}
        elif valued:
            rows |= {id(leg): [{"mtm_dirty": "0"} | leg] for leg in legs}
    return rows


def _value_in(lead: Record, leg: Record, origin: Origin) -> float | None:
    """A leg's market value in the minor units of the currency of `lead`, in whose row it will stand."""
    value, (own, other) = _number(leg, "mtm_dirty"), (each.get("currency_code") for each in (lead, leg))
    if value is None or own == other or not (own and other) or origin.options.converted:
        return value
    origin = Origin(rates=origin.rates, in_minor_units=True, file=origin.file)
    rate = worth(origin, str(other)) / worth(origin, str(own))
    if origin.rates is None or math.isnan(rate):
        message = Message(
            "the legs {} and {} need rates for {} and {}", lead.get("id"), leg.get("id"), own, other
        )
        place = Place(origin.file.name) if origin.file else None
        raise DataError.of("currency", message, place, how_to_set("rates", "FILE"))
    return value * rate


def _grouped(records: Iterable[Record], fields: tuple[str, ...]) -> list[list[Record]]:
    groups: dict[tuple[str, ...], list[Record]] = defaultdict(list)
    for record in records:
        groups[_key(record, fields)].append(record)
    return list(groups.values())


def _key(record: Record, fields: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(
        str(_day(record.get(name)) if name.endswith("date") else record.get(name)) for name in fields
    )


def _shares(values: list[float | None]) -> list[float]:
    total = sum(abs(value or 0) for value in values)
    return [abs(value or 0) / total if total else 1 / len(values) for value in values]


def _scaled(name: str, value: float | None, share: float) -> Record:
    """Nothing for a value that is not a number, so that it stays as written and is refused as such."""
    return {} if value is None else {name: f"{NATIVE}{round(value * share, 6)!r}"}


def _number(record: Record, name: str) -> float | None:
    try:
        number = float(str(record[name]).removeprefix(NATIVE))
    except (KeyError, ValueError):
        return None
    return number if math.isfinite(number) else None


def _day(text: object) -> date | None:
    found = re.match(r"([0-9]{4})[-_/]([0-9]{2})[-_/]([0-9]{2})", str(text))
    try:
        return date(*map(int, found.groups())) if found else None
    except ValueError:
        return None
