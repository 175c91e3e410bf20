"""What a column's heading names, in the usual languages and symbols."""

import re
import unicodedata

RATE, VISCOSITY, STRESS = "shear rate", "viscosity", "stress"
ANGULAR_FREQUENCY, FREQUENCY = "angular frequency", "frequency"
COMPLEX_VISCOSITY, COMPLEX_MODULUS = "complex viscosity", "complex modulus"
STORAGE, LOSS = "storage modulus", "loss modulus"
# What stands for what by the Cox–Merz rule. As |η*| = |G*|/ω, the modulus is the stress.
COX_MERZ = {
    ANGULAR_FREQUENCY: RATE,
    FREQUENCY: RATE,
    COMPLEX_VISCOSITY: VISCOSITY,
    COMPLEX_MODULUS: STRESS,
    STORAGE: STRESS,
    LOSS: STRESS,
}

# These match the start of a heading, without accents, so "Normal stress" is no stress.
_NAMES = {
    RATE: r"(?:shear(?:ing)?|strain) ?rate|rate(?: of shear)?|gamma ?(?:dot|punkt|point|p)|g ?dot"
    r"|gp|sr|[γɣ] ?(?:\u0307|dot)|scher(?:rate|geschwindigkeit|gefalle)|geschwindigkeitsgefalle"
    r"|(?:taux|vitesse|gradient) de (?:cisaillement|vitesse)|afschuifsnelheid"
    r"|(?:velocidad|tasa|taxa|velocita|gradiente) d[ei] (?:c[io]\w+|taglio|deforma\w+)"
    r"|скорость сдвига|剪切速率|せん断速度",
    VISCOSITY: r"vis[ck]osi\w+|visco?|eta|mu|[ημ]|scherviskosit\w+|вязкость|[粘黏]度",
    STRESS: r"stress|tau|sigma|[τσ]|(?:schub|scher)spannung|schuifspanning"
    r"|(?:contrainte|esfuerzo|tension|tensao|sforzo)(?: d[ei] (?:c[io]\w+|taglio))?"
    r"|напряжение сдвига|剪切应力|せん断応力",
}
# The first that matches holds, and these come before the steady ones.
_OSCILLATORY_NAMES = {
    ANGULAR_FREQUENCY: r".*?\bang(?:ular|\.)? ?freq\w*\.?|kreisfreq\w*|pulsation|fre\w+ angul\w+"
    r"|omega|ω|w(?= ?[\[(]?rad)|угловая частота|角频率|角周波数",
    FREQUENCY: r"fre[qc]\w*\.?|f(?= (?:[ie]n )?[\[(/]? ?hz)|частота|频率|周波数",
    COMPLEX_VISCOSITY: r".*?(?:complex|komplexe) (?:shear )?vis[ck]\w*\.?|vis[ck]\w+,? \(?compl\w+"
    r"(?: component\))?|\|?(?:eta|η) ?\*\|?|комплексная вязкость|(?:复数|複素)[粘黏]度",
    COMPLEX_MODULUS: r"(?:complex|komplexer) (?:shear |schub)?modul\w*|modul\w* \(?compl\w+"
    r"(?: component\))?|\|?g ?\*\|?",
    LOSS: r".*?(?:loss|viscous|verlust) ?modul\w*|g ?(?:['’′]{2}|[\"”])"
    r"|modul\w* \(?(?:de perte|visq\w+|viscous component\))",
    STORAGE: r".*?(?:storage|elastic|speicher) ?modul\w*|g ?['’′]"
    r"|modul\w* \(?(?:de conserv\w+|de stockage|elast\w+(?: component\))?)",
}
_UNCORRECTED = r"ap+arent\w*|scheinbar\w*|schijnba\w+|uncorrected|кажущ\w+|表观|見かけの?|app?\.?"
_ADJECTIVES = (
    rf"(?:(?:{_UNCORRECTED}|dynami\w+|dyn|steady|true|wahre|corrected|wall|measured|mean"
    r"|average|avg|shear)\.? ?)*"
)
_HEADINGS = {
    quantity: re.compile(rf"(?i)[#%\s]*{_ADJECTIVES}(?:{names})(?![^\W\d]|[*'])(.*)")
    for quantity, names in (_OSCILLATORY_NAMES | _NAMES).items()
}
_APPARENT = re.compile(rf"(?i)[\[(]?\b(?:{_UNCORRECTED})(?![a-z])[])]?")
_UNCERTAINTY = re.compile(
    r"(?i)\b(?:sd|st(?:an)?d(?:ard)?\.? ?dev\w*|stdev|err(?:or)?|uncertainty)\b|±"
)
# "Temps" and "Tempo" are times, and "T" may be a time or a torque. So the unit counts too.
_TEMPERATURE = re.compile(r"(?:(?i:\btemp(?!s\b|o\b)\w*|температура|温度)|^\W*T\b)(.*)")
_DEGREES = r"(?:(?:[^\w\s]+|o|deg\w*\.?|grad) ?)?(?:[CFKС]|celsius|kelvin|fahrenheit)\b"
_STATED_TEMPERATURE = re.compile(
    rf"(?i)(?<![\w.,])(-?\d+(?:[.,]\d+)?) ?{_DEGREES}|(?:temp\w*|\bT ?=)\W*?(-?\d+(?:[.,]\d+)?)"
)
_LONGEST = 120  # characters in a heading


def quantity_of(heading: str) -> tuple[str, str] | None:
    """The quantity that a heading names, and the rest of the heading, which may hold its unit."""
    for quantity, pattern in _HEADINGS.items():
        if match := pattern.match(_simplified(heading)):
            return quantity, _APPARENT.sub("", match[1]).strip()
    return None


def is_oscillatory(heading: str) -> bool:
    """Whether only an oscillation test has such a column. Others may list a frequency too."""
    return (quantity_of(heading) or ("",))[0] in set(COX_MERZ) - {FREQUENCY}


def is_apparent(heading: str) -> bool:
    """Whether the heading calls its quantity apparent, or uncorrected."""
    return bool(_APPARENT.search(_simplified(heading)))


def is_uncertainty(rest: str) -> bool:
    """Whether the `rest` of a heading says that the column holds the quantity's scatter."""
    return bool(_UNCERTAINTY.search(rest))


def is_temperature(heading: str) -> bool:
    """Whether the column holds temperatures. The `heading` includes any unit below it."""
    if not (match := _TEMPERATURE.search(_simplified(heading))):
        return False
    units = re.findall(r"(?:[\[(/]|\b[ie]n )\s*([^][()]*)", match[1])
    return not units or any(re.match(f"(?i){_DEGREES}|°", unit) for unit in units)


def stated_temperature(name: str) -> float | None:
    """The temperature in a name such as "Melt at 200C", in its own unit."""
    return temperature_in(name)[0]


def temperature_in(name: str) -> tuple[float | None, str]:
    """That temperature with its degrees. Of a name's parts the last counts, as the narrowest."""
    for part in map(_simplified, reversed(name.split(", "))):
        if match := _STATED_TEMPERATURE.search(part):
            number = match[1] or match[2]
            after = part[match.end(1 if match[1] else 2) :]
            unit = re.match(rf"(?i) ?{_DEGREES}", after)
            return float(number.replace(",", ".")), degrees_in(unit[0] if unit else match[0])
    return None, ""


def degrees_in(text: str) -> str:
    """The unit of temperature that a heading or a cell names: "C", "F", "K", or none."""
    match = re.search(rf"(?i)(?<![^\W\d]){_DEGREES}", _simplified(text))
    unit = re.search(r"(?i)celsius|kelvin|fahrenheit|.$", match[0]) if match else None
    return unit[0][0].upper().replace("С", "C") if unit else ""


def is_bare_temperature(text: str) -> bool:
    """Whether the text states a temperature, and no more."""
    return bool(_STATED_TEMPERATURE.fullmatch(_simplified(text)))


def _simplified(heading: str) -> str:
    """Without accents, underscores and superscripts. The dot of γ̇ stays."""
    text = re.sub("[\u0300-\u0306\u0308-\u036f]", "", unicodedata.normalize("NFKD", heading))
    text = re.sub(r"_|(?<=osity)\B|(?<=[^\W\d]{2})-(?=[^\W\d]{2})", " ", text[:_LONGEST])
    return " ".join(unicodedata.normalize("NFC", text).split())
