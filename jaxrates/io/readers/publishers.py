"""What publishers' series codes and vendors' tickers mean. A new publisher is a row in a table."""

import re
from functools import lru_cache
from typing import NamedTuple

from jaxrates.io.tables.table import Table
from jaxrates.market.tenors import Tenor, find_tenor, parse_tenor

BILLS, REAL, FORWARDS = "Treasury bill rates", "real yields", "forward rates"
RANGES, OTHER = "yields of no one maturity", "other figures"
FACTORS, _MONEY_MARKET = "discount factors", "money-market rates"

_INDICES = {
    "SOFR": r"sofr|secured.overnight.financing",
    "ESTR": r"(?<![a-z])(ecb)?(e|€|\?)ste?r(?!l)|euro.short.term|\best\.b\.",
    "SONIA": r"sonia|iudsoia|iudzos2|sterling.overnight",
    "SARON": r"(?<![a-z])saron|swiss.average.rate.(on|overnight)",
    "TONA": r"(?<![a-z])tonar?(?![a-z])|tokyo.overnight|call.rate.+uncollaterali[sz]ed.overnight",
    "CORRA": r"(?<![a-z])corra(?![a-z])|canadian.overnight.repo",
    "AONIA": r"aonia|interbank.overnight.cash.rate|aud.overnight.index",
    "EURIBOR": r"euribor",
}
OUR_INDICES = (*_INDICES, "EURIBOR3M", "EURIBOR6M")
CURRENCIES = {"USD": "SOFR", "EUR": "ESTR", "GBP": "SONIA", "CHF": "SARON"}
CURRENCIES |= {"JPY": "TONA", "CAD": "CORRA", "AUD": "AONIA"}
_OTHER_RATES = re.compile(r"\b(effr|dff|obfr|tgcr|bgcr|eonia|fed\w* funds)\b")
_TERM_RATES = re.compile(r"libor|\b(?:(?:[a-z]{1,2}|amer)ibor|bbsw|bkbm|bsby|cdor|jibar|tiie)")
# Yields make one curve only if they agree in each of these: who borrows, and where.
_MARKETS = (
    (
        r"treasur(y|ies)|ust|cmt|govt|government|bunds?|gilts?|jgbs?|oats?|btps?",
        r"\w*ibor|cdor|bbsw|swaps?|ois",
        r"corp(orates?)?|bbb|baa|muni(cipal)?s?",
    ),
    (
        r"usd?|ust",
        r"uk|gbp?|gilts?",
        r"de|germany?|bunds?",
        r"fr|france|oats?",
        r"it|italy|btps?",
        r"jpy?|japan|jgbs?",
        r"cad?|canada",
        r"aud?|australia",
        r"chf?|swiss",
    ),
)

_ECB_CURVE = r"(?:yc\.[\w.]+\.)?"
# A series code, its maturity, what it is, and its index. In a maturity, {} is the code's number,
# and {}c the same in hundredths of a year.
_SERIES = (
    # The Federal Reserve Board, FRED and the US Treasury
    (r"d?gs(\d+)mo?|(?:h15/h15/)?riflgfcm(\d+)(?:_n\.\w+)?|bc_(\d+)month", "{}M", "par", None),
    (r"d?gs(\d+)|(?:h15/h15/)?riflgfcy(\d+)(?:_n\.\w+)?|bc_(\d+)year", "{}Y", "par", None),
    (r"svenpy(\d+)", "{}Y", "par", None),
    (r"(?:sveny|threefy)(\d+)", "{}Y", "zero", None),
    (r"sven1?f(\d+)", "{}Y", FORWARDS, None),
    (r"dtb(\d+)\w*", "{}M", BILLS, None),
    (r"(?:dfii|riflgfcy|tipsp?y)(\d+)(?:_xii.*)?|tc_(\d+)year", "{}Y", REAL, None),
    (r"dfedtar[ul]?|io[er]r|iorb|d?prime|dpcredit", "", "policy", None),
    (r"fedfunds", "", "average", "EFFR"),
    # The European Central Bank
    (rf"{_ECB_CURVE}(?:beta|tau)\d", "", "curve parameters", None),
    (rf"{_ECB_CURVE}sr_(\w+)", "{}", "zero", None),
    (rf"{_ECB_CURVE}py_(\w+)", "{}", "par", None),
    (rf"{_ECB_CURVE}if_(\w+)", "{}", FORWARDS, None),
    (rf"{_ECB_CURVE}(?:sr|py|if)s_\w+", "", OTHER, None),
    (r"(?:est\.b\.)?eu000a2x2a25(?:\.wt)?|ecbestrvolwgttrmdmnrt", "", "overnight", "ESTR"),
    (r"est\.b\.\w+\.ci|eu000a2qqf08", "", "index", "ESTR"),
    (r"est\.b\.\w+\.cr|eu000a2qqf\d\d", "", "average", "ESTR"),
    (r"est\.b\.[\w.]+", "", "statistic", "ESTR"),
    (r"fm\.\w\.u2\.eur\.4f\.kr\.[\w.]+|ecb(?:dfr|mrrfr|mlfr)", "", "policy", None),
    (r"fm\.[mqa]\.[\w.]+\.hsta", "", "average", None),
    # The Bank of England
    (r"iudsoia", "", "overnight", "SONIA"),
    (r"iudzos2", "", "index", "SONIA"),
    (r"iu[mqa]a?soia", "", "average", "SONIA"),
    (r"iu[dmqa]a?bedr|boerukm", "", "policy", None),
    *(
        (f"iu[dm]{letter}{suffix}", maturity, kind, None)
        for letter, maturity in {"s": "5Y", "m": "10Y", "l": "20Y"}.items()
        for suffix, kind in {"npy": "par", "nzc": "zero", "nif": FORWARDS, "[ri]..": REAL}.items()
    ),
    # The Bank of Canada, and the older numbers of its series
    (r"bd\.cdn\.(\d+)yr\.dq\.yld", "{}Y", "par", None),
    (r"bd\.cdn\.long\.dq\.yld|cdn\.avg\.[\w.]+|v390(?:56|59|6[012])", "", RANGES, None),
    (r"bd\.cdn\.rrb\.dq\.yld|v39057", "", REAL, None),
    (r"zc(\d{3,4})yr", "{}c", "zero", None),
    *((f"v3905{n}", f"{years}Y", "par", None) for n, years in enumerate((2, 3, 5, 7, 10), 1)),
    *((f"v3906{n}", f"{months}M", "par", None) for n, months in enumerate((1, 2, 3, 6, 12), 3)),
    (r"avg\.intwo", "", "overnight", "CORRA"),
    (r"corra_(?:weighted_mean|rate_at)_\w+", "", "statistic", "CORRA"),
    (r"(?:static_atable_)?v3907[6-9]|cbc20210", "", "policy", None),
    # The Reserve Bank of Australia's tables F1, F2 and F17
    (r"firmmcrid", "", "overnight", "AONIA"),
    (r"firmmcri", "", "average", "AONIA"),
    (r"firmmcrtd?|firmmccrt", "", "policy", None),
    (r"firmmctri", "", "index", "AONIA"),
    (r"firmmbab(\d+)d?", "{}D", _MONEY_MARKET, None),
    (r"firmm(?:ois|tn)(\d+)d?", "{}M", _MONEY_MARKET, None),
    (r"fcmygbag(\d+)d?", "{}Y", "par", None),
    (r"fcmygbagid?", "", REAL, None),
    (r"fcmygbnt(\d+)d?", "{}Y", "a state's yields", None),
    (r"fzcy(\d+)d", "{}c", "zero", None),
    (r"fzcf(\d+)d", "{}c", FORWARDS, None),
    (r"fzcd(\d+)d", "{}c", FACTORS, None),
    # The Bank of Japan, and SIX
    (r"(?:fm01')?strdclucon", "", "overnight", "TONA"),
    (r"(?:fm01')?strdcluc\w+", "", "statistic", "TONA"),
    (r"ch0049613687", "", "overnight", "SARON"),
    (r"scron|scion", "", "statistic", None),
    (r"saion", "", "index", "SARON"),
    (r"sar\d+[mw]c", "", "average", "SARON"),
    # Bloomberg
    (r"usgg(\d+)yr?(?: index)?", "{}Y", "par", None),
    (r"usgg(\d+)m(?: index)?", "{}M", "par", None),
    (r"tsfr\d+m(?: index)?", "", "average", "SOFR"),
    (r"sofrrate(?: index)?", "", "overnight", "SOFR"),
    (r"estron(?: index)?", "", "overnight", "ESTR"),
    (r"sonio/n(?: index)?", "", "overnight", "SONIA"),
    (r"mutkcalm(?: index)?", "", "overnight", "TONA"),
    (r"(?:fdtr|ukbrbase)(?: index)?", "", "policy", None),
    (r"eur003m(?: index)?", "", "term", "EURIBOR3M"),
    (r"eur006m(?: index)?", "", "term", "EURIBOR6M"),
)

_SOURCE = r"(?: [a-z]{3,4})?(?: (?:curncy|index|comdty))?"
_CODE = r"(\d{1,2}[a-kzt]?|[a-k])"  # Years, then a letter for months: 1F is 18M. 2Z is two weeks.
_SPAN = r"(\d+[dwmy](?:\d+[dm])?|sw)"
_ORE = r"(?P<currency>[a-z]{3})(?:/[^/]+)??"
_ORE_STRIKE = r"(?:0/0/(-?[\d.]+)|1/1/0[.0]*)"
_SWAP_ROOTS = {"usosfr": "SOFR", "eeswe": "ESTR", "bpsws": "SONIA", "sfsnt": "SARON"}
_SWAP_ROOTS |= {"jyso": "TONA", "cdso": "CORRA", "adso": "AONIA", "usso": "EFFR"}
_SWAP_ROOTS |= {"euswe": "EONIA", "eusa": "EURIBOR6M", "ussw(?:ap)?": "LIBOR"}
# A ticker, the instrument, and its index. Its groups are its tenors. ORE's rates are decimals.
_TICKERS = (
    *((rf"{root}{_CODE}{_SOURCE}", "swap", index) for root, index in _SWAP_ROOTS.items()),
    (rf"eusw{_CODE}v3{_SOURCE}", "swap", "EURIBOR3M"),
    (rf"eur0(\d\d[mw]){_SOURCE}", "deposit", "EURIBOR"),
    (rf"eufr0?([a-k]|1[a-k]?)([a-k]|[12][a-k]?){_SOURCE}", "fra", "EURIBOR"),
    (rf"usdsrois{_SPAN}=\w*", "swap", "SOFR"),
    (rf"eurest{_SPAN}=\w*", "swap", "ESTR"),
    (rf"gbp{_SPAN}ois=\w*", "swap", "SONIA"),
    (rf"usd{_SPAN}ois=\w*", "swap", "EFFR"),
    (rf"eureon{_SPAN}=\w*", "swap", "EONIA"),
    (rf"euribor{_SPAN}d=", "deposit", "EURIBOR"),
    (rf"eurab6e{_SPAN}=\w*", "swap", "EURIBOR6M"),
    (rf"eurab3e{_SPAN}=\w*", "swap", "EURIBOR3M"),
    (rf"ir_swap/rate/{_ORE}/[0-2]d/1d/{_SPAN}", "swap", None),
    (rf"ir_swap/rate/(?P<currency>eur)(?:/[^/]+)??/2d/6m/{_SPAN}", "swap", "EURIBOR6M"),
    (rf"ir_swap/rate/(?P<currency>eur)(?:/[^/]+)??/2d/3m/{_SPAN}", "swap", "EURIBOR3M"),
    (rf"{_ECB_CURVE}sr_{_SPAN}", "zero", None),
    (rf"zero/rate/{_ORE}/[^/]+/{_SPAN}", "zero", None),
    (rf"discount/rate/{_ORE}/{_SPAN}", "discount", None),
)
# A ticker of an at-the-money swaption or of a cap, and the unit of its volatility.
_OPTIONS = (
    ("swaption", rf"(?:ussna?|enps|eune|gbns|bpne)(?P<both>[\da-k]{{2,4}}){_SOURCE}", None),
    ("swaption", rf"(?:us|eu|bp)sv(?P<both>[\da-k]{{2,4}}){_SOURCE}", "lognormal"),
    ("swaption", rf"swaption/rate_nvol/{_ORE}/{_SPAN}/{_SPAN}/atm", "decimal"),
    ("swaption", rf"swaption/rate_lnvol/{_ORE}/{_SPAN}/{_SPAN}/atm", "lognormal-decimal"),
    (
        "swaption",
        r"(?:[a-z]{3} ?)?(\d+ ?[dwmy])[a-z]{0,4} ?(?:[-x×*/_ ]|into) ?(\d+ ?[my])[a-z]*(?:=\w*)?",
        None,
    ),
    ("swaption", r"(?:[a-z]{3} ?)?(\d+[dwmy])(\d+y)", None),
    ("cap", rf"capfloor/rate_nvol/{_ORE}/{_SPAN}/\w+/{_ORE_STRIKE}", "decimal"),
    ("cap", rf"capfloor/rate_lnvol/{_ORE}/{_SPAN}/\w+/{_ORE_STRIKE}", "lognormal-decimal"),
)
_OPTION_YEARS = {*range(1, 11), 12, 15, 20, 25, 30}


class Series(NamedTuple):
    """What a header or a code says: the maturity, what the numbers are, and of which index."""

    tenor: Tenor | None
    kind: str | None
    index: str | None = None  # type: ignore[assignment]


class Ticker(NamedTuple):
    """What a vendor's label says: the instrument, its tenors or strike, its index and its unit."""

    kind: str
    terms: tuple[str, ...]
    index: str | None = None  # type: ignore[assignment]
    unit: str | None = None


def index_of(text: str) -> str | None:
    """The one index that a text names. Euribor has its tenor, if the text gives one."""
    text = re.sub(r"(?<=\d[wmy])d=", " ", text.lower())  # As in Refinitiv's EURIBOR3MD=.
    found = [name for name, pattern in _INDICES.items() if re.search(pattern, text)]
    found += {name.upper() for name in _OTHER_RATES.findall(text)}
    if found == ["EURIBOR"] and (tenor := find_tenor(text)) and (tenor.years < 1 or "12" in text):
        return f"EURIBOR{tenor}".replace("1Y", "12M")
    return found[0] if len(found) == 1 else None


def benchmarks_in(text: str) -> set[str]:
    """The benchmarks that a text names, with those that have no curve here, such as LIBOR."""
    text = text.lower().replace("_", " ")
    found = {name for name, pattern in _INDICES.items() if re.search(pattern, text)}
    found |= {name.upper() for name in _OTHER_RATES.findall(text) + _TERM_RATES.findall(text)}
    return {index_of(text) or "EURIBOR"} if found == {"EURIBOR"} else found


def of_other_markets(labels: list[str]) -> list[str]:
    """A label from each market, if the labels name more than one."""
    for patterns in _MARKETS:
        named: dict[str, str] = {}
        for label in labels[::-1]:
            words = [word.lower() for word in re.findall(r"[A-Za-z]{3,}|\b[A-Z]{2}\b", label)]
            found = [x for x in patterns if any(re.fullmatch(x, word) for word in words)]
            named |= dict.fromkeys(found * (len(found) == 1), label)
        if len(named) > 1:
            return sorted(named.values(), key=labels.index)
    return []


def serves(named: str | None, wanted: str) -> bool:
    """Whether data that names this index, or only a currency or "EURIBOR", may be of `wanted`."""
    if named in CURRENCIES:
        return CURRENCIES[named] == wanted or (named == "EUR" and wanted.startswith("EURIBOR"))
    return named in (None, wanted) or (named == "EURIBOR" and wanted.startswith(named))


@lru_cache(maxsize=4096)
def series_of(label: str) -> Series | None:
    """The meaning of a known series code, which may stand alone or end a description."""
    text = label.lower().strip()
    for code in dict.fromkeys([text, re.split(r"[ (\[]", text.rstrip(")]"))[-1]]):
        for pattern, maturity, kind, index in _SERIES if 3 <= len(code) <= 60 else ():
            if found := re.fullmatch(pattern, code):
                number = next(filter(None, found.groups()), "")
                if maturity == "{}c":
                    return Series(parse_tenor(str(int(number) / 100)), kind, index)
                return Series(parse_tenor(maturity.format(number), None), kind, index)
    if (ticker := ticker_of(text)) and ticker.kind == "swap":
        return Series(parse_tenor(ticker.terms[0]), "par", ticker.index)
    return None


def legend(table: Table, column: int) -> list[str]:
    """A column's entry in any list of series above the table."""
    header = table.columns[column]
    return [x for row in table.captions if header and row[0] == header for x in row[1:] if x]


def descriptions(table: Table, column: int) -> list[str]:
    """That, after its header and the cells above and below the header."""
    above = [table.columns[column], *table.captions[:, column]]
    return [*filter(None, above), *legend(table, column)]


def ticker_of(label: str) -> Ticker | None:
    """The meaning of a vendor's ticker of a swap, a deposit, an FRA or a node of a curve."""
    text = " ".join(label.lower().split())
    for pattern, kind, index in _TICKERS if 5 <= len(text) <= 80 and text[0].isalpha() else ():
        if found := re.fullmatch(pattern, text):
            currency = found.groupdict().get("currency")
            terms = tuple(map(_tenor_of_code, found.groups()[bool(currency) :]))
            if currency:
                named = CURRENCIES.get(currency.upper()) if kind == "swap" else None
                index = index or index_of(text) or named or currency.upper()
            return Ticker(kind, terms, index, "decimal" if currency else "percent")
    return None


def option_of(label: str) -> Ticker | None:
    """The expiry and tenor, or maturity and strike, in a ticker or a label such as 1Yx5Y."""
    text = " ".join(label.lower().split())
    for kind, pattern, unit in _OPTIONS if 4 <= len(text) <= 80 else ():
        if found := re.fullmatch(pattern, text):
            currency, both = (found.groupdict().get(name) for name in ("currency", "both"))
            terms = _two_codes(both) if both else found.groups("ATM")[bool(currency) :]
            return Ticker(kind, terms, currency and currency.upper(), unit) if terms else None
    return None


def _tenor_of_code(code: str) -> str:
    found = re.fullmatch(r"(\d*)([a-kzt]?)", code)
    if not found:
        return code
    count, letter = int(found[1] or 0), found[2]
    if letter in ("z", "t"):
        return f"{count}{'W' if letter == 'z' else 'D'}"
    return f"{12 * count + (ord(letter) - ord('a') + 1 if letter else 0)}M"


def _two_codes(both: str) -> tuple[str, ...]:
    """An expiry and a swap's years run together: 110 is 1Y into 10Y, and 101 the reverse."""
    for expiry, years in ((both[:cut], both[cut:]) for cut in (1, 2)):
        if expiry != "0" and re.fullmatch(r"[1-9]\d?", years) and int(years) in _OPTION_YEARS:
            return _tenor_of_code(expiry), f"{years}Y"
    return ()
