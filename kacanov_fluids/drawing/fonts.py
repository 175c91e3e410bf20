"""Fonts for the letters that Matplotlib's own lacks, such as Chinese ones."""

import contextlib

from matplotlib import font_manager

_OWN = "DejaVu Sans"


def fonts_for(text: str) -> tuple[list[str], set[str]]:
    """The font families to write this text in, and its letters that no installed font has."""
    families, lacking = [_OWN], _lacking(set(text) - {"\n"}, font_manager.findfont(_OWN))
    # Matplotlib's own list of fonts is a cache, which misses those that were installed later.
    for path in sorted(font_manager.findSystemFonts()) if lacking else []:
        with contextlib.suppress(OSError, RuntimeError):  # a font that is damaged, or of bitmaps
            if (rest := _lacking(lacking, path)) != lacking:
                font_manager.fontManager.addfont(path)
                families, lacking = [*families, font_manager.get_font(path).family_name], rest
    return families, lacking


def _lacking(letters: set[str], path: str) -> set[str]:
    font = font_manager.get_font(path)
    return {letter for letter in letters if not font.get_char_index(ord(letter))}
