"""What column names mean, in the languages of the big vendors. Words are in folded form."""

import functools
import re
import unicodedata

from keras_commod.reading.cells.translations import NAMES

_PLAIN_LETTERS = str.maketrans("øł\u0131", "oli")


@functools.lru_cache(maxsize=4096)
def fold(name: str) -> str:
    """Lower-case words without accents or punctuation: ``<Último_Preço>`` is ``ultimo preco``."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", name[:300]).replace("%", " pct ")
    letters = unicodedata.normalize("NFKD", spaced.casefold().translate(_PLAIN_LETTERS))
    unmarked = "".join(c for c in letters if not unicodedata.category(c).startswith("M"))
    return " ".join(re.findall(r"[^\W_]+", unmarked))


def squeeze(name: str) -> str:
    """A name without its spaces either, so that ``Adj Close`` and ``ADJCLOSE`` are one."""
    return fold(name).replace(" ", "")


def _words(text: str) -> frozenset[str]:
    return frozenset(map(fold, text.split()))


def _translation_key(name: str) -> str:
    """A short name keeps a trace of its accents, so that the ticker MO is no Vietnamese open."""
    key = squeeze(name)
    return f"{key}'" if len(key) <= 3 and key.isascii() and not name.isascii() else key


_ENGLISH = {
    _translation_key(name): english for english, names in NAMES.items() for name in names.split(",")
}
_EAST_ASIAN = [
    squeeze(name)
    for name in ", ".join(NAMES.values()).split(", ")
    if len(name) > 1 and unicodedata.east_asian_width(name[0]) == "W"
]
_JOINED = re.compile("|".join(sorted(_EAST_ASIAN, key=len, reverse=True)))


@functools.lru_cache(maxsize=4096)
def terms(name: str) -> tuple[str, ...]:
    """A name's folded words, in English where ``translations`` has them."""
    english = _ENGLISH.get(_translation_key(name)) or _ENGLISH.get(
        _translation_key(_TRAILING_REMARK.sub("", name[:300]))
    )
    return tuple((english or _JOINED.sub(lambda m: f" {_ENGLISH[m[0]]} ", fold(name))).split())


YEAR = _words("year yr jahr annee an ano anno jaar rok ar год")
MONTH = _words("month mon monat mois mes mese maand miesiac manad месяц")
DAY = _words("day tag jour dia giorno dag dzien день")
QUARTER = _words("quarter qtr quartal trimestre kwartaal")
CLOCK = _words("time hour zeit uhrzeit stunde heure hora ora tijd czas godzina tid время")
MINUTE = _words("minute minutes min minuto minuut")
_HOUR = CLOCK - {"time"} | _words("hours hr he hb uur timme tunti")
_SLOT = _words("slot period periode periodo interval block mtu ptu isp sp halfhour viertelstunde")
_DATE = _words("date dates datum fecha data dato pvm paivamaara tarih datetime dt ds дата")
_TRADE_DATE = _words(
    "tradedate tradingday tradingdate tradeday businessdate pricedate asofdate "
    "asof observationdate exchangedate handelstag sessiondate seance"
)
_PERIOD = _words(
    "timestamp period periode periodo timeperiod zeitraum week woche semaine unix epoch yyyymmdd "
    "mtu dtyyyymmdd yyyymm yearmonth settlementdate"
)
_EXPIRY = _words(
    "expiry expiration expire expires expirydate expirationdate maturity ltd verfall verfallstag "
    "falligkeit echeance vencimiento vencimento scadenza vervaldatum"
)
_LAST_TRADE = re.compile(
    r"^exp(date|day|dt)?$|lasttrad|letzterhandel|dernierjour|ultimodia|ultimogiorno"
)
_DELIVERY = _words("delivery prompt contract notice strip kontrakt contrat contrato lieferung")
_CONTRACT = _words(
    "symbol ticker contract ric tenor strip kontrakt contrat contrato contratto simbolo symbole"
)
_INSTRUMENT = _words(
    "instrument security commodity product series name code isin market metal asset item variable "
    "indicator produkt produit producto prodotto rohstoff nearby"
)
_NOT_A_LABEL = _words("volume price size value unit units count type status currency")
NO_LABEL = 3
ROW_NUMBER = _words("index id no nr row unnamed0")

# In order of preference.
_PRICES = (
    _words(
        "settle settlement settlements sett settleprice abrechnungspreis settlementpreis "
        "compensation reglement liquidacion ajuste regolamento"
    ),
    _words(
        "close closing closeprice schluss schlusskurs schlusspreis cloture fermeture cierre "
        "chiusura fechamento fecho slot slotkoers zamkniecie stangning slutkurs закрытие"
    ),
    _words(
        "last lastprice pxlast zuletzt letzter dernier ultimo ultima laatste ostatnio senaste "
        "trdprc"
    ),
    _words("price prices preis kurs prix cours precio prezzo preco prijs koers cena pris цена"),
    _words("lmp lbmp rrp hoep"),  # power markets' names for the price
    _words("value obsvalue wert valeur valor valore waarde"),
)
VAGUE_PRICE = len(_PRICES) - 1  # the rank of "value"
ADJUSTED = _words("adj adjusted adjclose ajustado bereinigt")
_BAR_FIELDS = {
    "open": _words("open opening eroffnung erster ouverture ouv apertura abertura otwarcie"),
    "high": _words("high hoch haut maximo massimo maxima hoog najwyzszy"),
    "low": _words("low tief bas minimo minima laag najnizszy"),
    "volume": _words("volume vol tickvol volumen wolumen"),
}
_OTHER_FIELDS = _words(
    "bid ask mid turnover interest oi openint openinterest change chg pct var net prev previous "
    "prior return spread umsatz anderung vortag variation variacion"
).union(*_BAR_FIELDS.values())
# These mean a field only beside a close: alone, LO and HI may be tickers.
_BESIDE_A_CLOSE = {
    "open": _words("o first openprice eroffnungskurs premier openingskoers"),
    "high": _words("h hi max maks maximum highest highprice hochst hochstkurs tageshoch hoogste"),
    "low": _words("l lo min minimum lowest lowprice tiefst tiefstkurs tagestief laagste"),
    "volume": _words("v volumes volumi stuck stucke quantity qty"),
}
_BAR_FIELD_OF = {
    word: field
    for table in (_BAR_FIELDS, _BESIDE_A_CLOSE)
    for field, names in table.items()
    for word in names
}
_EVENT = (
    _words("event events ereignis evenement evento report release announcement"),
    _words("name nom nombre nome naam title type kind category indicator series label"),
)
_QUANTITIES = _words(
    "volume vol volumen tickvol interest openint oi turnover umsatz change chg pct var variation"
)
_STOP_WORDS = _words(
    "px obs official daily final de di du of in per plus day usd eur gbp chf us cents est"
)
BAR_REMARKS = _STOP_WORDS | _words("c total traded trade trading lots contracts session tick")
_KNOWN = _OTHER_FIELDS.union(ADJUSTED, _STOP_WORDS, *_PRICES)
_TRAILING_REMARK = re.compile(r"\([^()%]*\)$| adjusted for .*")
# After a word for a price, these name a fact about the price, or a part of it.
_ATTRIBUTE = re.compile(
    r".*\b(version|ver|revision|rev|flag|id|code|type|status|count|multiplier|factor|scale|decimals"
    r"|precision|cap|floor|limit|tick|increment|indicator|quality|source|method|rank|sequence|seq"
    r"|correction|corrected|adjustment|adder|setter|congestion|loss|losses|component|run)"
    r"( (no|nr|nbr|num|number))?"
)
_END = re.compile(
    r"\b(end|ends|ending|ended|ende|endzeit|bis|to|until|fin|fim|hasta|eind|slut|he)\b"
    r"|(interval|period|hour|time|date)end|end(time|date)"
)
_START = re.compile(r"start|begin|anfang|debut|inicio|\b(from|von|desde|hb)\b")
_CLOCK_REMARK = re.compile(r"\b(time ?zone|zeitzone|times|timestamps|hours)\b", re.I)
_GRADE = re.compile(r"\b(high|low) (sul\w+|grade|vol|density)\b")


def date_rank(name: str) -> int:
    """How surely a name marks the rows' dates: 0 to 3 if it does, 4 if silent, 5 if it does not."""
    whole, words = "".join(terms(name)), set(terms(name))
    if whole in _TRADE_DATE:
        return 0
    if whole in _DATE:
        return 1
    if is_expiry(name) or words & _DELIVERY:
        return 5
    if whole in _PERIOD | CLOCK | DAY:
        return 2
    named = words & (_DATE | _PERIOD | CLOCK | DAY | MONTH | QUARTER | YEAR)
    return 3 if named and len(words) <= 4 and ":" not in name[-1:] else 4


def is_date_name(name: str) -> bool:
    return date_rank(name) < 4


def names_hours(name: str) -> bool:
    """Such as ``Hour ending`` or ``Delivery hour``, but not ``Price per hour``."""
    return bool(_HOUR.intersection(terms(name))) and field(name)[0] is None


def names_slots(name: str) -> bool:
    return bool(_SLOT.intersection(terms(name)))


def names_end(name: str) -> bool:
    """Whether a column holds the ends of intervals, as ``Interval ending`` does."""
    return bool(_END.search(fold(name))) and not names_start(name)


def names_start(name: str) -> bool:
    return bool(_START.search(fold(name)))


def mentions_clock(title: str) -> bool:
    """Such as ``All times in UTC``, but not the time at which the file was made."""
    return bool(_CLOCK_REMARK.search(title)) and not re.search(r"(?<![-+\d])\d+:\d\d", title)


def is_known(name: str) -> bool:
    """Whether a name is that of a date, a label or a field of a quote."""
    return date_rank(name) <= 2 or field(name)[0] is not None or label_rank(name) == 0


def names_contracts(name: str) -> bool:
    """Such as ``Contract`` or ``PRICE_CONTRACT``, but not ``Contract price``."""
    return bool(_CONTRACT.intersection(re.findall(r"[^\W\d]+", " ".join(terms(name)))[-1:]))


def qualifier(name: str) -> str:
    """What pairs a price with its contract: ``next`` in ``Next price`` and in ``Next contract``."""
    words = re.findall(r"[^\W\d]+|\d+", " ".join(terms(name)))
    return " ".join(word for word in words if word not in _CONTRACT and word not in _KNOWN)


def is_expiry(name: str) -> bool:
    return bool(_EXPIRY & set(terms(name)) or _LAST_TRADE.search(squeeze(name)))


def label_rank(name: str) -> int:
    """0 if a column names contracts, 1 if instruments, 2 if delivery periods, else ``NO_LABEL``."""
    words = set(terms(name))
    if words & _NOT_A_LABEL or field(name)[0] is not None or len(words) > 3:
        return NO_LABEL
    if words & _CONTRACT:
        return 0
    if words & _INSTRUMENT or words == {"unique", "id"}:  # the second is neuralforecast's
        return 1
    return 2 if words & (_DELIVERY | MONTH) or is_expiry(name) else NO_LABEL


def field(name: str) -> tuple[int | None, str]:
    """What a column holds, and the rest of its name, which tells instruments apart.

    The first is a price's rank (0 for a settlement, then upwards), -1 for another field
    of a quote such as the open or the volume, and None for a name that says neither.
    """
    words = _GRADE.sub(r"\1\2", " ".join(terms(_TRAILING_REMARK.sub("", name[:300])))).split()
    rest = " ".join(word for word in words if word not in _KNOWN)
    if _OTHER_FIELDS.intersection(words):
        return -1, rest
    if ADJUSTED.intersection(words):
        return len(_PRICES), rest
    rank = next((rank for rank, kind in enumerate(_PRICES) if kind.intersection(words)), None)
    return -1 if rank is not None and _ATTRIBUTE.fullmatch(" ".join(words)) else rank, rest


def bar_field(name: str) -> tuple[str | None, frozenset[str]]:
    """Which of open, high, low and volume a name holds, and its words that are not for a price.

    ``Gold high`` and ``Gold closing price`` both leave ``gold``; ``Open interest`` leaves
    ``interest``, and so is no close's open.
    """
    found = _GRADE.sub(r"\1\2", " ".join(terms(name))).split()
    priced = any(kind.intersection(found) for kind in _PRICES[:3])
    fields = [w for w in found if w in _BAR_FIELD_OF and (len(w) > 2 or len(found) == 1)]
    fields = [] if priced else sorted(fields, key=lambda word: word not in _OTHER_FIELDS)[:1]
    rest = frozenset(found).difference(fields, *_PRICES)
    return (_BAR_FIELD_OF[fields[0]] if fields else None), rest


def event_rank(name: str) -> int | None:
    """0 if a column is named for events, 1 if for any names, else ``None``."""
    return next((rank for rank, kind in enumerate(_EVENT) if kind.intersection(terms(name))), None)


def is_quantity(name: str) -> bool:
    """Whether a column holds a volume, an open interest or a change, and so no price level."""
    ungraded = re.sub(r"(?<=\d)%", " ", name)  # "Iron ore 62% Fe" names a grade
    return bool(_QUANTITIES & set(terms(ungraded)))


def is_plain_price(name: str) -> bool:
    """Whether a name says that it is a price and nothing more, as ``Close`` does."""
    rank, rest = field(name)
    return rank is not None and rank >= 0 and not rest


_MONTHS = (
    "january januar janner janvier enero gennaio janeiro januari styczen stycznia ocak январь "
    "января",
    "february februar fevrier febrero febbraio fevereiro februari luty lutego subat февраль "
    "февраля",
    "march marz maerz mrz mars marzo marco maart mrt marts marzec marca maret март марта",
    "april avril abril aprile kwiecien kwietnia nisan апрель апреля",
    "may mai mayo maggio maio mei maj maja mayis май мая",
    "june juni juin junio giugno junho czerwiec czerwca haziran июнь июня",
    "july juli juillet julio luglio julho lipiec lipca temmuz июль июля",
    "august aout agosto augustus augusti sierpien sierpnia agustos agustus август августа",
    "september septembre septiembre settembre setembro wrzesien wrzesnia eylul сентябрь сентября",
    "october oktober octobre octubre ottobre outubro pazdziernik pazdziernika ekim октябрь октября",
    "november novembre noviembre novembro listopad listopada kasim ноябрь ноября",
    "december dezember decembre diciembre dicembre dezembro desember grudzien grudnia aralik "
    "декабрь "
    "декабря",
)


def _month_numbers() -> dict[str, int]:
    meanings: dict[str, set[int]] = {}
    for number, names in enumerate(_MONTHS, 1):
        for name in fold(names).split():
            for short in (name, name[:3], name[:4], name[:5]):
                meanings.setdefault(short, set()).add(number)
    return {name: min(numbers) for name, numbers in meanings.items() if len(numbers) == 1}


MONTH_NUMBERS = _month_numbers()
WEEKDAYS = _words(
    "mon tue tues wed thu thur thurs fri sat sun monday tuesday wednesday thursday friday saturday "
    "sunday mo di mi do fr sa so montag dienstag mittwoch donnerstag freitag samstag sonntag lundi "
    "mardi mercredi jeudi vendredi samedi dimanche lunes martes miercoles jueves viernes sabado "
    "domingo lunedi martedi mercoledi giovedi venerdi sabato domenica maandag dinsdag woensdag "
    "donderdag vrijdag zaterdag zondag"
)
