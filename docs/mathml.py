"""A MkDocs hook that typesets formulas as MathML, so the pages need no script and no network."""

import html
import re

from math_core import LatexError, LatexToMathML
from mkdocs.plugins import get_plugin_logger

# What pymdownx.arithmatex leaves for $...$ and for $$...$$.
FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)
NUMBERED = re.compile(r"\\begin\{(equation|align|gather|multline)\*?\}")
CONVERTER = LatexToMathML(fancy_error=False, allow_unreliable_rendering=True)


def on_page_content(content, page, **_):
    """A formula that cannot be typeset is a warning, and so fails a strict build."""

    def typeset(match):
        element, latex = match[1], html.unescape(match[2])
        if r"\tag" in latex and not NUMBERED.search(latex):
            latex = rf"\begin{{equation}}{latex}\end{{equation}}"
        try:
            mathml = CONVERTER.convert_with_local_state(latex, displaystyle=element == "div")
        except LatexError as error:
            get_plugin_logger("mathml").warning(f"{page.file.src_uri}: {error} In: {latex}")
            return match[0]
        return f'<{element} class="arithmatex">{mathml}</{element}>'

    return FORMULA.sub(typeset, content)
