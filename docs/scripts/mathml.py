"""An MkDocs hook that turns TeX into MathML, which browsers draw with no script or download."""

import html
import re

from latex2mathml.converter import convert

_TEX = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def on_page_content(content: str, **_: object) -> str:
    def mathml(match: re.Match) -> str:
        return convert(html.unescape(match[2]), display="block" if match[1] == "div" else "inline")

    return _TEX.sub(mathml, content)
