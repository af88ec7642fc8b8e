"""An MkDocs hook that turns the manual's LaTeX into MathML, which browsers show without a script."""

import html
import re

from math_core import LatexError, LatexToMathML
from mkdocs.exceptions import PluginError
from mkdocs.structure.pages import Page

CONVERTER = LatexToMathML(allow_unreliable_rendering=True, fancy_error=False)
FORMULA = re.compile(r'<(span|div) class="arithmatex">(.*?)</\1>', re.DOTALL)
CELL = re.compile(r"<(t[dh])\b.*?</\1>", re.DOTALL)
CODE = re.compile(r"<code\b.*?</code>", re.DOTALL)
NUMBERED = re.compile(r"\\begin\{(align|alignat|equation|gather|multline)\*?\}")


def on_page_content(content: str, page: Page, **_: object) -> str:
    # GitHub reads `\|` in a table as a plain bar, even in code and formulas. Python-Markdown does not.
    content = CELL.sub(lambda cell: cell[0].replace(r"\|", "|"), content)
    content = FORMULA.sub(lambda found: _mathml(found, page), content)
    if stray := re.search(r".*\$.*", CODE.sub("", content)):
        raise PluginError(
            f"{page.file.src_uri}: a $ is outside any formula. A $$ block needs an empty line before and "
            f"after it, and $...$ may not begin or end with a space: {stray[0]}"
        )
    return content


def _mathml(found: re.Match[str], page: Page) -> str:
    latex, is_block = html.unescape(found[2]), found[1] == "div"
    if r"\tag" in latex and not NUMBERED.search(latex):
        # The converter accepts a tag only inside an environment that can number its lines.
        latex = rf"\begin{{equation*}}{latex}\end{{equation*}}"
    try:
        mathml = CONVERTER.convert_with_local_state(latex, displaystyle=is_block)
    except LatexError as error:
        raise PluginError(f"{page.file.src_uri}: cannot convert {latex.strip()}: {error}") from None
    return f'<div class="formula">{mathml}</div>' if is_block else mathml
