"""The columns of a trades table that are not read: labels, terms that must agree, and the rest.

A column is a term by its header, or a cell is one by its text. It must then say what is priced,
or its row is refused. So a term that no product takes never leaves a value wrong in silence.
"""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxrates.errors import InputError
from jaxrates.io.readers.trade_columns import Columns, is_filled
from jaxrates.io.readers.trade_dates import Schedules
from jaxrates.io.readers.trade_layout import OWN, TYPE_NAMES, header_key, meant
from jaxrates.io.readers.trade_restated import Restated
from jaxrates.io.tables.numerals import is_gap
from jaxrates.io.tables.page import column_key
from jaxrates.text import listed, quoted
from jaxrates.trades.trade import NO_DATE, Trades

_NO = "no|n|false|f|off|nil|not_applicable|standard|default|regular|plain|(plain_)?vanilla"
_NONE = f"{_NO}|0(_0+)?(_?bps?)?"
_LEG = r"(fix(ed)?|float(ing)?|flt|pay(er)?|rec(eiver?)?|rcv|leg_?\d?)"


class Term(NamedTuple):
    """A term that booking systems export.

    Attributes:
        what: What messages call it.
        header: The start of a word in its header, as a pattern over `column_key`.
        neutral: The cells that always agree with what is priced.
        agrees: The other rows that do.
        hint: The start of a word that shows a cell to be this term, under any header.
        detail: Our columns for it. In a row that fills one, a hint or a yes only announces that.
    """

    what: str
    header: str
    neutral: str = _NONE
    agrees: Callable[[Restated], np.ndarray] | None = None
    hint: str = "(?!)"
    detail: str = ""


# The first whose header fits is the column's.
TERMS = (
    Term(
        "a status that is not live",
        r"^((trade|deal|contract|position|life_?cycle|booking|current)_?)?status$|^(trade|deal)_state",
        "live|active|open(ed)?|alive|new|valid(ated)?|verified|confirmed|unconfirmed|booked|done"
        "|executed|cleared|matched|affirmed|approved|authori[sz]ed|amended|modified|pending|current"
        "|outstanding|running|traded|accepted|registered|in_force|settled|novated_in|ok|a|l|o|y|yes|true|1",
        Restated.finished,
        r"^(early_|fully_)?(terminated|cancel+ed|unwound|(full|early)_termination"
        r"|void(ed)?|deleted|inactive|dead|torn_up"
        r"|matured|expired|exercised|novated|compressed)$",
    ),
    Term("a status that is not live", r"^(is_?)?(active|live|alive)(_flag)?$", "true|yes|y|t|1"),
    Term(
        "another calendar than the index's",
        "calendar(?!_days)|holiday|(business|financial|bus)_?(day_)?cent|cities|cal$|hols",
        _NO,
        Restated.calendar,
    ),
    Term(
        "another convention than modified following",
        r"bus(iness)?_?day_?(conv|adj|rule|roll)|bdc|bad_?day|date_roll|^adjust(ed|ment)?$"
        r"|(pay(ment)?|date|accrual|period|maturity|termination|reset|fixing)_?(conv|adj)|adj\w*_(conv|rule|method|type)",
        r"mf|m|mod(ified)?_?(f|fol+(ow(ing)?)?)?(_business_day)?(_adjusted)?|adj(usted)?|true|yes|y|1",
        Restated.adjustment,
        r"^(unadjusted|following|(mod(ified)?_?)?preceding)$",
    ),
    Term(
        "an early end",
        r"(early|full)_term|termination_flag|terminated"
        r"|unw[io]u?nd|cancel+(ed|ation)|cancel_date|break(?!_?even)|novat|tear_?up|deleted",
    ),
    Term(
        "another currency",
        rf"({_LEG}|payment|settle(ment)?|coupon|trade|deal|fee|upfront|premium)"
        r"_?(ccy|currency|curr?$)|(ccy|currency)_?\d",
        _NO,
        Restated.currency,
    ),
    Term(
        "a notional that changes",
        r"^schedule$|^reduction|pay_?down|run_?off|prepay|repayment|"
        r"amm?ort|accret|sinking|roller_?coaster|balloon|(notional|nominal|principal)s?_?"
        r"(sched|step|profile|type|change|reduc|decre|incre|reset|exch|repay)|notionals|(initial|final)_exchange",
        f"{_NONE}|bullet|constant|level|flat|fixed|no[nt]?_?amm?ort.*|at_maturity",
        hint=r"amm?orti[sz]|accret|roller_?coaster",
        detail="amortisation final_notional notional_schedule",
    ),
    Term(
        "another notional",
        rf"({_LEG}|final|end(ing)?|last|next|current|outstanding|remaining|residual|initial|original)"
        r"_?(notional|nominal|principal|face|balance)|(notional|nominal)_?"
        r"((y|year_?)?\d|final|end|at_|outst|leg)",
        _NO,
        Restated.notional,
    ),
    Term(
        "a bond's term that is not priced",
        r"ex_?(div|coupon)|make_?whole|convertible|conversion_(price|ratio)|perpetual|pool_factor",
        hint="make_?whole|convertible|perpetual",
    ),
    Term("a repayment that is not at par", "redemption(_price|_value)?$", f"{_NONE}|100(_0+)?|par"),
    Term(
        "a rate that steps",
        r"step(s|ped)?(_|$|up|down)|(rate|coupon|strike|spread|margin)s?_?sched",
        hint="step_?(up|down)",
        detail="step_up rate_schedule",
    ),
    Term(
        "an exotic payoff",
        r"barrier|knock|k[io](_|$)|trigger|digital|binary|range|rebate|tarn|target_(red|coupon)|ratchet|corridor"
        r"|(lower|upper)_(bound|limit)|inflation|cpi|quanto|fx_(reset|linked)|cross_c|xccy|zero_?coupon|inverse|extend[ai]ble|pay_?off",
        hint=r"barrier|knock_?(in|out)|digital|range_accrual|inflation|quanto|cross_c(cy|urr)|xccy"
        r"|zero_coupon|basis_swap|inverse_float|strangle|straddle|extend[ai]ble",
    ),
    Term(
        "a cap or floor on the rate",
        r"(cap|floor)(s|ped|ed|let)?(_|$|rate|strike|level|floor)|collar|ceiling"
        r"|(min|max)(imum)?_?(rate|coupon)|^(min|max)(imum)?$",
        _NO,
        Restated.own_strike,
        "capped|floored|collar",
        "floor cap",
    ),
    Term(
        "a gearing",
        r"gearing|leverage|multiplier|participation|(rate|index|float)_factor|^factor$",
        _NO,
        Restated.gearing,
        "geared|leveraged",
        "gearing",
    ),
    Term(
        "a fee that is still to be paid",
        r"up_?front|fees?(_|$)|premium|(additional|other|initial)_payment",
        agrees=Restated.paid,
    ),
    Term("a 'start'", r"settle?(ment)?_?(date|dt)", agrees=Restated.settlement_date),
    Term(
        "another spot lag than the index's",
        r"(spot|settle(ment)?)_?(lag|days|offset)",
        _NO,
        Restated.spot_lag,
    ),
    Term(
        "cash settlement",
        r"settle(ment|d)?_?(type|method|style|mode|$)|delivery(_type|_method|$)",
        f"{_NONE}|p|phys(ical(ly)?)?(_.*)?|(cleared_)?physical|deliver(y|able)|swap|cleared|t_[0-5]",
        Restated.settlement,
        "^cash_settle|^par_yield",
        "settlement settlement_method",
    ),
    Term("other exercise dates", r"(exercise|call|put)_?(dates?|sched)", agrees=Restated.date),
    Term(
        "another exercise style",
        r"(exercise|option)_?(style|type)|^(exercise|style)$|callable|cancel+able|put+able|bermudan",
        f"{_NO}|call|put|payer|receiver",
        Restated.exercise,
        r"bermudan|^american(_option|_swaption)?$|^european$|^callable|^cancel+able",
    ),
    Term(
        "another day count",
        r"day_?count|dc[cf](_|$)|basis$|accrual_(method|conv)|year_frac",
        _NO,
        Restated.day_count,
    ),
    Term(
        "another frequency",
        r"freq|(pay(ment)?|coupon|reset|roll|calc(ulation)?)_(period|tenor|interval)$",
        _NO,
        Restated.frequency,
    ),
    Term(
        "another tenor than the index's",
        r"(index|rate|float(ing)?|fixing)_?(tenor|term$)|designated_mat",
        _NO,
        Restated.index_tenor,
    ),
    Term(
        "another fixing lag",
        r"(fixing|reset)_?(date_|days?_)?(lag|days|offset)",
        _NO,
        Restated.fixing_lag,
    ),
    Term(
        "another lag",
        r"pay(ment)?_?(date_|days?_)?(lag|delay|offset)|look_?back|lock_?out|cut_?off_days|rate_cut|obs\w*_shift",
        _NO,
        Restated.lag,
    ),
    Term(
        "another compounding",
        r"compound|averag(ing|ed)|rate_(method|calc)",
        "flat|straight|spread_exclusive|standard|default",
        Restated.compounding,
    ),
    Term(
        "another time of fixing or payment",
        r"arrear|(reset|fixing|payment)_?(type|timing|position|in$|at$|relative)",
        "standard|default",
        Restated.timing,
        "^in_(arrears|advance)$",
    ),
    Term(
        "a date that is not on the schedule",
        r"(first|last|penultimate)_?(regular|coupon_d|cpn_d|pay(ment)?_d|roll|period)|stub\w*_date"
        rf"|({_LEG}|(un)?adjusted)_(start|effective|end|maturity|termination)",
        agrees=Restated.date,
    ),
    Term("another side", r"^(pay(ing)?|rec(eive|eiving)?)(_?leg)?(_type)?$", agrees=Restated.leg),
    Term("a stub", r"stub", f"{_NONE}|auto"),
    Term(
        "another spread",
        r"spreads?(_?\d|_(bps?|pct|rate|over|leg)|$)|^(float(ing)?_|pay_|rec_)?margin|^cas$",
        agrees=Restated.spread,
    ),
    Term(
        "another rate",
        r"strike(?!_(type|ccy|curr))|fix(ed)?_?(leg_)?rate|coupon_rate|^(coupon|rate)_?\d$",
        f"{_NONE}|fixed",
        agrees=Restated.strike,
    ),
    Term(
        "another index",
        r"index|benchmark|rate_option|reference_rate|curve|underlying|convention|csa|collateral",
        agrees=Restated.index,
    ),
)

_HINTS = "|".join(term.hint for term in TERMS)
_WORD = re.compile("[A-Za-z]{3}")
_LABEL = re.compile(
    r"(.*_)?(desk|book|trader|dealer|counter_?party|cpty?|ctpy|cp|party|portfolio|folder|fund|strategy"
    r"|client|customer|account|acct|entity|company|branch|division|department|(business|legal)_(unit|line)"
    r"|(cost|profit)_cent(re|er)|netting_?(set|group|agreement)|broker|sales(_?person)?|owner|manager|user|region"
    r"|country|location|sector|rating|comment|note|remark|memo|description|desc|tag|label|ccp"
    r"|clearing_?(house|member)|venue|source(_system)?|system|uti|usi|upi|lei|isin|cusip|version|timestamp"
    r"|(created|modified|updated|entered|booked|approved)(_(by|on|at|date|time))?"
    r"|(trade|deal|booking|entry|execution)_?(date|time|dt))s?(_?(name|id|code|no|number|ref|group|type|\d))?"
)
_IDENTIFIER = re.compile(r"(.*_)?(id|identifier|ref|reference|number|no|name|ticket)")
# Another system's results are no terms, whatever else their headers say.
_RESULT = re.compile(
    r"(^|_)(n?pv|mtm|mv|[dp]v_?01|bpv|pn?l|p_l|delta|gamma|vega|theta|vol|volatility|accrued|duration"
    r"|par|fair|market|mkt|implied|atm|bid|ask|cva|exposure|risk|(initial|variation)_margin)(_|$)"
)


class Others:
    """Sorts a table's other columns, and fills `columns.labels` with those that are no terms.

    Raises:
        InputError: For a header that is probably a misspelling of one of ours.
    """

    def __init__(self, columns: Columns) -> None:
        self._columns, table = columns, columns.table
        self._terms: dict[int, Term] = {}
        self._unknown: list[int] = []
        misspelt, unused = [], []
        # No header is a misspelling of a column that is read, or of one that no row could fill.
        present = {name: -1 for name in OWN if not columns.takes(name).any()} | columns.places
        for at in columns.others:
            header, cells = table.columns[at], table.text(at)
            key = header_key(header)
            term = None if _RESULT.search(key) else _term(key)
            known = bool(term or _RESULT.search(key))
            label = _LABEL.fullmatch(key) or (_IDENTIFIER.fullmatch(key) and not term)
            if at in columns.declared or (label and not _describes_a_term(key, cells)):
                columns.labels.setdefault(header, cells)
            elif header and not label and (like := meant(key, present, cells, known)):
                misspelt.append(
                    f"{table.name}: the column {quoted(header)} is not known. Rename it "
                    f"{quoted(like)} if that is meant (`columns=`), or else name it in `labels=`."
                )
            elif term and not label:
                self._terms[at] = term
            elif not all(map(is_gap, pd.unique(cells))):
                self._unknown += [at] * (not label)
                if header:
                    columns.labels.setdefault(header, cells)
                unused += [quoted(header) if header else f"number {at + 1}"] * bool(header or at)
        if misspelt:
            raise InputError("\n".join(misspelt))
        if unused:
            columns.warnings.append(
                f"{table.name}: these columns were not used: {listed(unused, 30)}. Name any that "
                "is no term of the trades in `labels=`."
            )

    def check(self, trades: Trades, schedules: Schedules) -> None:
        """Refuse the rows in which a term is not what would be priced."""
        columns, good = self._columns, ~self._columns.faults.rows
        for at in sorted([*self._terms, *self._unknown]):
            if at in self._unknown and not _WORD.search(" ".join(columns.table.text(at))):
                continue
            cells = Restated(columns, at, trades, schedules)
            named = cells.each(lambda text: TYPE_NAMES.get(column_key(text), ""))
            left = good & (named != columns.types)
            if term := self._terms.get(at):
                errors = columns.refuse_errors(at)
                # "None" is a business-day convention of its own.
                stated = cells.says("none") & (term.agrees is Restated.adjustment)
                self._refuse(at, cells, term, left & ~errors & (stated | ~cells.each(is_gap)))
                if term.agrees is not Restated.index:  # Whose headers, as "convention", are vague.
                    continue
            left &= cells.says(f"(.*_)?({_HINTS}).*") | ("type" not in columns)
            for term in TERMS if left.any() else ():
                if (rows := left & cells.says(f"(.*_)?({term.hint}).*")).any():
                    self._refuse(at, cells, term, rows)
                    left &= ~rows
            if "type" not in columns:
                other = left & (named != "") & (named != TYPE_NAMES["payer"])
                self._report(at, other, "a type", "Say what each trade is in the column 'type'")
        for name in (name for name in OWN if name in columns):  # For the types that lack them.
            cells = Restated(columns, at := columns.places[name], trades, schedules)
            left = good & ~columns.takes(name) & ~cells.each(is_gap)
            if OWN[name].result:
                if ids := listed(map(quoted, columns.ids[left])):
                    columns.warnings.append(f"{columns.place(name)} was not used for {ids}.")
            elif term := _term(name):
                self._refuse(at, cells, term, left)
            else:
                self._report(at, left & cells.each(is_filled), "a term", "Leave it blank")
        self._doubt_trade_dates(trades, schedules)

    def _refuse(self, at: int, cells: Restated, term: Term, rows: np.ndarray) -> None:
        rows = rows & ~cells.says(term.neutral)
        for name in term.detail.split():
            # A floor of zero is a floor, but an amortisation of zero is none.
            filled = self._columns.each(
                name, bool if OWN[name].kind == "rate" else is_filled, False
            )
            filled |= ~np.isin(self._columns.words.get(name, ""), ("", "none", "no"))
            rows = rows & ~(filled & cells.says(f"yes|y|true|(.*_)?({term.hint}).*"))
        if term.agrees and rows.any():
            rows = rows & ~term.agrees(cells)
        self._report(at, rows, term.what, "If the column is no term, name it in `labels=`")

    def _report(self, at: int, rows: np.ndarray, what: str, remedy: str) -> None:
        columns, texts = self._columns, self._columns.as_written.text(at)
        style = np.where(
            columns.takes("expiry") & ~columns.takes("call_frequency"), "European ", ""
        )
        columns.faults.add(
            rows,
            at,
            lambda row: (
                f"{quoted(texts[row])} looks like {what}, so this is not a "
                f"{style[row]}{columns.types[row]} that can be priced. {remedy}"
            ),
        )

    def _doubt_trade_dates(self, trades: Trades, schedules: Schedules) -> None:
        """Tenors count from the valuation date, which an older trade's did not."""
        columns = self._columns
        option = columns.takes("expiry") & ~columns.takes("sold")
        anchor = np.where(option, columns.dates("expiry"), columns.dates("start"))
        floats = (anchor == NO_DATE) & ~columns.takes("contract")
        for at in columns.others:
            header = columns.table.columns[at]
            if at in columns.declared or not re.fullmatch("(trade|deal)_?date", header_key(header)):
                continue
            dates = Restated(columns, at, trades, schedules).dates()
            old = floats & (dates != NO_DATE) & (dates < schedules.markets[0].today)
            if ids := listed(map(quoted, columns.ids[old])):
                columns.warnings.append(
                    f"The dates of {ids} count from the valuation date, and not from the earlier "
                    f"{quoted(header)}. Give a date as the 'start' or 'expiry' of a dealt trade."
                )


def _term(key: str) -> Term | None:
    return next((each for each in TERMS if _starts_a_word(each.header, key)), None)


def _starts_a_word(pattern: str, key: str) -> bool:
    return bool(re.search(f"(^|_)({pattern})", key))


def _describes_a_term(key: str, cells: np.ndarray) -> bool:
    """A description such as "amortising 5Y" may be all that shows a term, so it gets a warning."""
    hints = "|".join(term.hint for term in TERMS if not term.agrees)
    describes = bool(re.search("desc|product|instrument", key))
    return describes and any(_starts_a_word(hints, column_key(x)) for x in pd.unique(cells))
