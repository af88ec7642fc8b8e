"""The words by which headers and labels are recognised, in the main European languages."""

import re
import unicodedata
from functools import lru_cache

_UNIT = re.compile(r"[kKMG]W[hH]?(?![a-z])|[kKM]VA[rR]?[hH]?(?![a-z])|kV(?![a-z])")
_CAMEL = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{3})")
_LETTERS = str.maketrans({"ø": "o", "æ": "ae", "ł": "l"})


@lru_cache(maxsize=2**16)
def plain(text: str) -> str:
    """Lower-case words without accents or punctuation: `ZählerID [kWh]` gives `zahler id kwh`."""
    spaced = _CAMEL.sub(" ", _UNIT.sub(lambda unit: f" {unit[0].lower()} ", text[:300]))
    letters = unicodedata.normalize("NFKD", spaced.casefold().translate(_LETTERS))
    bare = "".join(letter for letter in letters if not unicodedata.combining(letter))
    signed = re.sub(r"\ba-(?!\w)|(?<!\w)-a\b", " aminus ", re.sub(r"\ba\+|\+a\b", " aplus ", bare))
    return " ".join(re.findall(r"[^\W_]+", signed))


class Words:
    """A set of phrases by which a header or a label is recognised.

    The phrases are regular expressions over `plain` text, separated by commas, with the best first. A space
    in one is optional, and `*` stands for any letters.
    """

    def __init__(self, phrases: str) -> None:
        patterns = [phrase.strip().replace(" ", " ?").replace("*", r"\w*") for phrase in phrases.split(",")]
        self._each = patterns
        self._any = re.compile(rf"\b(?:{'|'.join(patterns)})\b")

    def within(self, text: str) -> bool:
        """Whether any phrase occurs in the text."""
        return bool(self._any.search(plain(text)))

    def match(self, text: str) -> bool:
        """Whether the text is one of the phrases and no more, apart from anything in brackets."""
        return bool(self._any.fullmatch(plain(text)) or self._any.fullmatch(plain(unbracketed(text))))

    def best(self, texts: dict[int, str]) -> int | None:
        """The key of the text that matches the earliest phrase."""
        found = {key: text for key, text in texts.items() if self.match(text)}
        for pattern in self._each:
            for key, text in found.items():
                if re.fullmatch(pattern, plain(text)) or re.fullmatch(pattern, plain(unbracketed(text))):
                    return key
        return None


def unbracketed(text: str) -> str:
    return re.sub(r"[(\[].*", "", text[:300]).strip()


NUMBER = "( id| no| nr| number| nummer| code| name)?"
NODE = f"(node|bus|knoten|noeud|nudo|nodo|knoop*){NUMBER}"

PV, WIND = "pv, solar, photovolta*, fotovolta*", "wind*, eol*"
FROM_NODE = f"(from|von|de|da|van)( {NODE})?, {NODE} from"
TO_NODE = f"(to|nach|bis|vers|a|naar)( {NODE})?, {NODE} to"
FEEDER = f"(feeder|circuit|abgang|depart|alimentador){NUMBER}"
# A supply point outlives its meters, so its number comes before a serial number.
METER = Words(f"""
    meter id, mprn, mpan( core)?, nmi, cups, cpe, (codice )?pod, (identifiant )?prm, pdl, ean{NUMBER},
    gsrn, ppe, esiid, lcl id, metering point{NUMBER}, (supply|service|usage) point{NUMBER},
    za(e)?hlpunkt*, messlokation*, marktlokation*, malo( id)?, messpunkt*, point de livraison,
    malepunkt*, malerpunkt*, anlaggning*, kayttopaik*, meter{NUMBER}, meter serial( number)?,
    za(e)?hler{NUMBER}, (n|no|numero|id)?( de| du)? compteur, contador, contatore, matricola, licznik*,
    maler{NUMBER}, matar*, service{NUMBER},
    (customer|household|site|account|client|kunde|kunden){NUMBER}, id""")
PLANT = Words(f"""
    plant id, (plant|generator|asset|anlage|anlagen|centrale|planta|impianto|installation|site){NUMBER},
    id, name""")
AREA = Words(f"""
    (price |bidding |market )?(area|zone){NUMBER}, bzn, map code, region( id)?, *gebiet, gebotszone,
    zona, prisomrade, elomrade""")

STATION = Words(f"(weather )?stations?{NUMBER}, location{NUMBER}, city, standort, estacion, stazione")

TIME = Words("""
    *time*, *stamp, date*, day, hour*, mtu, period*, interval*, ts, utc, *datum*, *zeit*, tag, stunde,
    horodat*, jour, heure, fecha*, hora, dia, data, giorno, ora, *tijd*, uur, dato, tid*, aika*, godzina,
    czas, start, end""")
HOUR = Words("hour*, hr, he, h, stunde, heure, hora, ora, uur, godzina, timme, tunti")
PERIOD = Words("period*, interval*, slot, quarter*, viertelstunde, ptu, isp, quarto*, cuarto*")
START = Words("""
    start*, begin*, from, von, ab, anfang, debut, inicio, desde, inizio, dal, van, fra, fran, od, alku*""")
END = Words("""
    end, ends, ending, end time, end date, he, to, until, bis, ende, end zeit*, fin, hasta, fine, fim,
    tot, eind*, til, till, slut*, loppu*""")
ISSUED = Words("issue*, publish*, publication*, known at")
BOOKKEEPING = Words("updated*, created*, modified*, loaded*, revis*, exported*, received at")
LENGTH = Words("""
    interval minutes, interval length, minutes, duration, resolution( code)?, pas( en minutes)?, dauer""")
ZONE = Words("time zone, tz, utc offset, offset, zeitzone, fuseau( horaire)?")
UNIT = Words("""
    units?, uom, unit of measure(ment)?, *einheit, unite, unidad*, unita( di misura)?, eenheid, enhe[dt]""")
CURRENCY = Words("currency, wa(e)?hrung, devise, moneda, valuta, moeda")
LABEL = Words("""
    series, direction, flow( direction)?, channel, (read|reading|energy|data|value)? type, register,
    obis*( code| kennzahl)?, *richtung, kanal, typ, sens, tipo, richting, market, grandeur metier, suffix""")
QUALITY = Words("""
    quality( flag| code)?, (read |reading )?status, flag, (is )?estimated, qualita(e)?t, qualite, statut,
    estado, metodo( de)? obtencion, real estimado, calidad, stato, qualita, kwaliteit, kvalitet, laatu""")
ABOUT_QUALITY = Words("*status, qualit*, estimat*, validat*")
NOTES = Words("notes?, comments?, remarks?, bemerkung*, commentaire*, observa*")

TOTAL = Words("""
    total*, sub total, grand total, sum, summe*, gesamt*, somme, suma, somma, soma, totaal, average,
    mean, mittelwert, moyenne, razem, yhteensa""")
EXTREME = Words("min, max, minimum, maximum")
VALUE = Words("""
    value*, valeur, *wert, valor*, waarde, va(e)?rdi, varde, usage, energ*, *power, *leistung, puissance,
    potencia, potenza, load, last, demand, quantity, menge, volume, reading, amount, output, net""")
TEMPERATURE = Words("temp, *temperat*, t ?2 ?m, t air, tair, tt tu, tmp[cf]?, dry bulb, lampotila")
OTHER_TEMPERATURE = Words("""
    dew*, apparent, feels*, wet bulb, soil, boden*, ground, surface, sea, water, indoor, taupunkt*,
    gefu(e)?hlt*, wind chill, min, max, minimum, maximum""")
PRICE = Words("""
    *price*, *preis*, prix, precio*, prezz*, preco*, *prijs*, *pris, *priser, hinta, cena, rrp, lmp""")
REGISTER = Words(r"""
    register*, cumul*, kumul*, acumul*, counter, *za(e)?hlerstand*, index, meterstand*,
    ma[lt][ae]rst[ai]l*, totali[sz]er, [12]\s8\s[0-4]""")
READ = Words("reading*, reads?, total*, *stand, lectura, lettura, leitura, releve")
"""Words for a register that are also used for the energy of an interval."""
TARIFF = Words("ht, nt, hp, hc, peak, tarif*, night, piek, dal")
NOT_ACTIVE_ENERGY = Words(r"""
    [km]?varh?, [km]?vah?, reactiv*, reattiv*, reativ*, blind*, indu[ck]tiv*, capacitiv*, volt*,
    spannung, tension*, current, amps?, cost*, kosten, cout*, custo, charge[sd], temp, temperat*, gas,
    gaz, \w+\sm3, therms?, water, co2, factor, cos phi, frequency, [3-8]\s(8|29)\s0""")

SERIES = {
    "import": Words(r"""
        import*, *consum*, consomm*, *bezug*, *verbrauch*, delivered, soutir*, prelev*, verbruik*,
        afname, levering*, forbru*, forbrukning*, kulutus, pobr*, pobor, zuzycie, aplus,
        1\s(8|9|29)\s[0-4]"""),
    "export": Words(r"""
        export*, *einspeis*, feed in, received, returned, inject*, inje[cç]*, injetad*, inyec*, immess*,
        immission*, vertid*, excedent*, teruglever*, oddan*, inmatning, aminus, 2\s(8|9|29)\s[0-4]"""),
    "net": Words("net, netto, saldo"),
    "day_ahead": Words("day ahead, da, dam, *spot*, diario, mgp"),
    "imbalance": Words("""
        imbalance*, balancing, real time, ausgleich*, rebap, ecarts?, desvio*, sbilanc*, onbalans*"""),
    "forecast": Words("forecast*, predict*, *prognos*, previs*, *vorhersage*, voorspel*, verwacht*, ennuste"),
    "actual": Words("""
        actual*, outturn, measured, observ*, metered, ist, istwert, gemessen, realis*, reel*, real,
        gemeten"""),
}
GENERATION = Words("generat*, produ[cktz]*, erzeug*, generac*, opwek*, pv, solar")
"""Export where a file has nothing else; beside import it may be gross output, which no meter sees."""

MEASURED = Words("""
    measured, actual, real[e]?, reel*, mesure*, gemessen, wahr*( wert)?, valid*, ok, good,
    uitgelezen, misurat*,
    effettiv*, gemeten, malt, uppmatt, mitattu, medid*, a, r, m, w, l1""")
ESTIMATED = Words("""
    *estim*, stimat*, substit*, interpol*, geschat*, geschaetzt, ersatz*, vorla(e)?ufig*, provis*,
    calculated, derived, beregnet, szacow*, arvioitu, ricostr*""")
ESTIMATED_CODE = Words("e, s, f, l2, l3, conflict, partial, implausible")
YES = Words("true, yes, y, 1, x, ja, oui, si, wahr, vrai")

NO_VALUE = frozenset({
    "", "-", "--", "---", "\u2013", "\u2014", ".", "?", "na", "n/a", "n.a.", "#n/a", "#nv", "n/e", "nan",
    "nat", "null", "none", "nil", "missing", "k.a.", "n/d", "nd", "n.d.", "n.v.t.", "\\n", "<na>", "(null)",
})  # fmt: skip
