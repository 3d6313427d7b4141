"""What a column's name suggests that it holds. It serves suggestions only, never the fit."""

import re
from collections.abc import Iterable
from enum import Enum, auto
from functools import cache

from perfopt.files.cells import words


class Sense(Enum):
    CALENDAR = auto()  # or a code
    CIRCUMSTANCE = auto()  # what the business does not set, and does not cause
    BY_PRODUCT = auto()  # reacts as well, so it would hide the effect if it were a control
    PRICE = auto()
    PROMOTION = auto()
    SPEND = auto()
    CHANNEL = auto()  # spend, by the medium's name alone
    EXPOSURE = auto()  # what the spend bought
    LEVER = auto()  # anything else that is usually set
    COST = auto()
    WORTH = auto()  # of one conversion
    PROFIT = auto()
    UNITS = auto()
    REVENUE = auto()
    SALES = auto()  # units or revenue
    RESULT = auto()
    UNKNOWN = auto()


MEDIA = (
    r"tv|television|radio|print|press|newspapers?|magazines?|ooh|outdoor|billboards?|facebook|fb"
    r"|meta|instagram|tik ?tok|you ?tube|google|search|sem|ppc|social|digital|online|video|banners?"
    r"|affiliates?|influencers?|e ?mail|sms|media|channel|paid|ads?|adv|\w*advert\w*|marketing"
    r"|werbung|publicidad|publicité"
)
# A name has the first sense that one of its words fits.
WORDS = [
    (Sense.CALENDAR, r"day ?of ?(week|year|month)|week ?of ?year|week ?day|dow|trend|^t$|seas|id"),
    (Sense.WORTH, r"(revenue|value|profit|margin) per \w+|aov|order value"),
    (Sense.BY_PRODUCT, r"lag\w*|prev\w*|forecast\w*|cumulative|ytd|total price"),
    (Sense.BY_PRODUCT, r"cost (per )?(click|result|lead|conv\w*)|(conv\w*|click\w*) rate"),
    (Sense.REVENUE, r"(conv\w*|purchases?) value"),
    (Sense.CIRCUMSTANCE, r"comp|compet\w*|rivals?|konkurr?\w*|(base|list|regular|freight) price"),
    (Sense.CIRCUMSTANCE, r"\w*holidays?|hol|hldy|feiertag|festivo|christmas|easter|events?"),
    (Sense.CIRCUMSTANCE, r"season(al\w*)?|weekend|working ?day|weather|wetter|temp|temperatur\w*"),
    (Sense.CIRCUMSTANCE, r"rain(y|fall)?|precip\w*|snow\w*|sun(ny|shine)|humidity|wind ?(speed)?"),
    (Sense.CIRCUMSTANCE, r"\w*ferien|vacances|storm\w*|cold|snap|pay ?day|pop|population|ndi"),
    (Sense.CIRCUMSTANCE, r"fuel|gas|oil|cpi|inflation|unemploy\w*|gdp|income|sentiment|covid"),
    (Sense.CIRCUMSTANCE, r"control|newsletter|distribution|acv|organic .*(impressions?|views)"),
    (Sense.EXPOSURE, rf"({MEDIA}) (\d+ )?(impressions?|imps?|views|reach|i$)|mdip|[gt]rps?"),
    (Sense.BY_PRODUCT, r"impr(essions?)?|clicks?|views?|reach|ctr|cp[acm]|roi|roas"),
    (Sense.PROFIT, r"profits?|earnings|contribution|gewinn|bénéfice|beneficio|lucro"),
    (Sense.SPEND, r"\w*spend\w*|spent|\w*budget|mdsp|invest\w*|expenditures?|\w+ s$"),
    (Sense.SPEND, rf"({MEDIA}) .*costs?|costs? ({MEDIA})"),
    (
        Sense.COST,
        r"costs?|cogs|wholesale|whpric\w*|(purchase|buying) price|\w*kosten|coût|cost[eo]",
    ),
    (Sense.COST, r"(einkaufs|ek ?)preis|prix d achat|precio de compra"),
    (Sense.PROMOTION, r"\w*promo\w*|discounts?|mark ?downs?|mrkdn|deals?|feat|featured?|flyers?"),
    (Sense.PROMOTION, r"disp|display|coupons?|nsale|on sale|tpr|offers?|rabatt|aktion|campaign"),
    (Sense.PRICE, r"\w*prices?|\w*prc|\w*preis|prix|precio|prezzo|preço|prijs|fares?|tariff|adr"),
    (Sense.REVENUE, r"revenues?|turnover|gmv|takings|umsatz|ingresos|receita|dollars"),
    (Sense.REVENUE, r"sales (value|amount|usd|eur|gbp)|(dollar|value|net|gross) sales"),
    (Sense.UNITS, r"sold|units?|move|volume|vol|quantity|\w*qty|demand|orders|bookings|tickets"),
    (Sense.UNITS, r"cons|consumption|quan|passengers|packs"),
    (Sense.UNITS, r"absatz|menge|verkauft|quantité|cantidad|unidades"),
    (Sense.SALES, r"sales|ventes|ventas|vendas|vendite"),
    (Sense.RESULT, r"conversions?|purchases|sign ?ups|subscri\w*|leads|quotes|installs|downloads"),
    (Sense.RESULT, r"registrations|new (users|customers)|kpi|target|response|result|^y$"),
    (Sense.BY_PRODUCT, r"customers|visit\w*|traffic|footfall|transactions|fullcust|margin|stock"),
    (Sense.CHANNEL, MEDIA),
    (Sense.LEVER, r"staff\w*|employees|workers|hours|rate|fees?|bid|dose|^x( \d+)?$"),
]
PATTERNS = [(sense, re.compile(rf"(?<!\w)(?:{pattern})(?!\w)")) for sense, pattern in WORDS]
LOGARITHM = re.compile(
    r"(?:log|ln) ?(.+)|l ?((?:price|whpric|move|sales|cost|vol|quan).*)|(.+) log"
)
# Results that need not rise with a spend: they are net of it, or ratios, or unwanted.
NET_OR_UNWANTED = re.compile(
    r"\b(margins?|marge|ebit\w*|surplus|deckungsbeitrag|net$|net (?!sales|revenue)\w+|net .*of"
    r"|after|less|minus|roi|roas|cp[acilmo]|cac|ctr|cvr|rates?|ratio|pct|percent\w*"
    r"|per (?!day|week|month)\w+|churn\w*|loss\w*|cancel\w*|complaints?|returns|refunds?)\b"
)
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
    return _match(_plain(name))[0]


def is_gross_gain(name: str) -> bool:
    """Whether a result is of the kind that advertising buys more of, as sales or visits are."""
    is_net_or_unwanted = NET_OR_UNWANTED.search(" ".join(words(name))) or "%" in name
    return not is_net_or_unwanted and sense_of(name) not in (Sense.PROFIT, Sense.COST, Sense.SPEND)


def having(names: Iterable[str], *senses: Sense) -> list[str]:
    return [name for name in names if sense_of(name) in senses]


def product_of(name: str) -> str:
    """What is left of a name without its sense, by which tea_price is paired with tea_sold."""
    pattern = _match(text := _plain(name))[1]
    rest = pattern.sub("", text) if pattern else text
    return " ".join(word for word in rest.split() if word not in FILLERS)


def partner(price: str, names: Iterable[str], *senses: Sense) -> str | None:
    """The column of the same product that has the first of these senses."""
    named = (name for sense in senses for name in having(names, sense))
    return next((name for name in named if product_of(name) == product_of(price)), None)


@cache
def _plain(name: str) -> str:
    return without_logarithm(name) or " ".join(words(name))


@cache
def _match(text: str) -> tuple[Sense, re.Pattern[str] | None]:
    return next((pair for pair in PATTERNS if pair[1].search(text)), (Sense.UNKNOWN, None))
