"""What a column's name suggests that it holds. Only the starting problem file relies on this."""

import re
from enum import Enum, auto

from perfopt.files.cells import words


class Sense(Enum):
    CALENDAR = auto()
    CIRCUMSTANCE = auto()  # what the business does not set, and does not cause
    BY_PRODUCT = auto()  # reacts as well, so it would hide the effect if it were a control
    PROFIT = auto()
    SPEND = auto()
    COST = auto()
    PROMOTION = auto()
    PRICE = auto()
    CHANNEL = auto()  # spend, by the medium's name alone
    UNITS = auto()
    REVENUE = auto()
    SALES = auto()  # units or revenue
    RESULT = auto()
    LEVER = auto()  # anything else that is usually set
    UNKNOWN = auto()


MEDIA = (
    "tv|television|radio|print|press|newspapers?|magazines?|ooh|outdoor|billboards?|facebook|fb"
    "|meta|instagram|tik ?tok|you ?tube|google|search|sem|ppc|social|digital|online|video|banners?"
    "|affiliates?|influencers?|e ?mail|sms|media|channel|ads?|adv|advert\\w*|marketing|werbung"
)
# A name has the first sense that one of its words fits.
WORDS = [
    (Sense.CALENDAR, "day ?of ?(week|year|month)|week ?of ?year|week ?day|dow|trend|^t$|seas|id"),
    (Sense.BY_PRODUCT, "lag\\w*|prev\\w*|forecast\\w*|cumulative|ytd|total price|revenue per"),
    (
        Sense.CIRCUMSTANCE,
        "comp|compet\\w*|rivals?|\\w*holidays?|hol|hldy|feiertag|events?|season|weekend|christmas"
        "|easter|weather|temp|temperature|rain\\w*|precip\\w*|snow\\w*|sun\\w*|humidity|wind\\w*"
        "|fuel|gas|oil|cpi|inflation|unemploy\\w*|gdp|income|sentiment|covid|control|newsletter"
        "|(base|list|regular|freight) price|working ?day",
    ),
    (Sense.BY_PRODUCT, "impressions?|imps?|mdip|clicks?|views?|reach|grps?|ctr|cp[cm]|roas|i$"),
    (Sense.PROFIT, "profits?|earnings|contribution|gewinn|bénéfice|beneficio|lucro"),
    (Sense.SPEND, "spend\\w*|spent|budget|mdsp|invest\\w*|expenditures?|s$"),
    (Sense.SPEND, f"({MEDIA}) .*costs?|costs? ({MEDIA})"),
    (Sense.COST, "costs?|cogs|wholesale|whpric\\w*|kosten|coût|cost[eo]"),
    (
        Sense.PROMOTION,
        "\\w*promo\\w*|discounts?|mark ?downs?|mrkdn|deals?|feat|featured?|disp|display|flyers?"
        "|coupons?|nsale|on sale|tpr|offers?|rabatt|campaign",
    ),
    (Sense.PRICE, "\\w*prices?|preis|prix|precio|prezzo|preço|prijs|fares?|tariff|fees?|adr"),
    (
        Sense.UNITS,
        "sold|units?|move|volume|vol|quantity|qty|demand|orders|bookings|tickets|passengers|packs"
        "|absatz|menge|verkauft|quantité|cantidad|unidades",
    ),
    (Sense.REVENUE, "revenues?|turnover|gmv|takings|umsatz|ingresos|receita"),
    (Sense.SALES, "sales|ventes|ventas|vendas|vendite"),
    (Sense.RESULT, "conversions?|sign ?ups|subscri\\w*|leads|installs|kpi|response|result|^y$"),
    (Sense.BY_PRODUCT, "customers|visit\\w*|traffic|footfall|transactions|fullcust|margin|stock"),
    (Sense.CHANNEL, MEDIA),
    (Sense.LEVER, "staff\\w*|employees|workers|hours|rate|bid|dose|^x( \\d+)?$"),
]  # fmt: skip
PATTERNS = [(sense, re.compile(rf"(?<!\w)(?:{pattern})(?!\w)")) for sense, pattern in WORDS]
LOGARITHM = re.compile(r"(?:log|ln) ?(.+)|l ?((?:price|whpric|move|sales|cost|vol).*)|(.+) log")
FILLERS = {"unit", "units", "per", "of", "avg", "average", "total", "num", "weekly", "daily"}


def without_logarithm(name: str) -> str | None:
    """
    >>> without_logarithm("LPRICE1"), without_logarithm("logmove"), without_logarithm("logins")
    ('price 1', 'move', None)
    """
    found = LOGARITHM.fullmatch(" ".join(words(name)))
    rest = found[found.lastindex or 0] if found else ""
    return rest if _match(rest)[0] is not Sense.UNKNOWN else None


def sense_of(name: str) -> Sense:
    return _match(without_logarithm(name) or " ".join(words(name)))[0]


def product_of(name: str) -> str:
    """What is left of a name without its sense, by which tea_price is paired with tea_sold."""
    text = without_logarithm(name) or " ".join(words(name))
    pattern = _match(text)[1]
    return " ".join(
        w for w in (pattern.sub("", text) if pattern else text).split() if w not in FILLERS
    )


def _match(text: str) -> tuple[Sense, re.Pattern[str] | None]:
    return next((pair for pair in PATTERNS if pair[1].search(text)), (Sense.UNKNOWN, None))
