"""What a column's heading names, in the usual languages and symbols."""

import re
import unicodedata

RATE, VISCOSITY, STRESS = "shear rate", "viscosity", "stress"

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
_ADJECTIVES = (
    r"(?:(?:apparent|app|dynami\w+|dyn|scheinbare|steady|true|corrected|wall|measured|mean"
    r"|average|avg|shear)\.? ?)*"
)
_HEADINGS = {
    quantity: re.compile(rf"(?i)[#%\s]*{_ADJECTIVES}(?:{names})(?![^\W\d]|[*'])(.*)")
    for quantity, names in _NAMES.items()
}
_OSCILLATION = re.compile(
    r"(?i)(?:storage|loss) ?modul|(?:speicher|verlust)modul|module (?:de conserv|de perte|elast)"
    r"|(?:complex|komplexe) vis[ck]|viscosite complexe|ang(?:ular|\.) ?freq|kreisfreq|pulsation"
    r"|^\W*(?:g ?['\"’”′]|(?:eta|η) ?\*|(?:omega|ω)\b)"
)
_UNCERTAINTY = re.compile(
    r"(?i)\b(?:sd|st(?:an)?d(?:ard)?\.? ?dev\w*|stdev|err(?:or)?|uncertainty)\b|±"
)
_TEMPERATURE = re.compile(r"(?i:^\W*temp|температура|温度)|^\W*T\b")
_LONGEST = 120  # characters in a heading


def quantity_of(heading: str) -> tuple[str, str] | None:
    """The quantity that a heading names, and the rest of the heading, which may hold its unit."""
    for quantity, pattern in _HEADINGS.items():
        if match := pattern.match(_simplified(heading)):
            return quantity, match[1].strip()
    return None


def is_oscillatory(heading: str) -> bool:
    """Whether only an oscillation test has such a column."""
    return bool(_OSCILLATION.search(_simplified(heading)))


def is_uncertainty(rest: str) -> bool:
    """Whether the `rest` of a heading says that the column holds the quantity's scatter."""
    return bool(_UNCERTAINTY.search(rest))


def is_temperature(heading: str) -> bool:
    """Whether the column holds temperatures."""
    return bool(_TEMPERATURE.search(_simplified(heading)))


def _simplified(heading: str) -> str:
    """Without accents, underscores and superscripts. The dot of γ̇ stays."""
    text = re.sub("[\u0300-\u0306\u0308-\u036f]", "", unicodedata.normalize("NFKD", heading))
    text = re.sub(r"_|(?<=[^\W\d]{2})-(?=[^\W\d]{2})", " ", text[:_LONGEST])
    return " ".join(unicodedata.normalize("NFC", text).split())
