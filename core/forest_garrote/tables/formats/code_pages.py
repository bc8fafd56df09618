"""Tells a legacy code page, where the text allows it.

A table often has only a few short names to go by, too little for statistics on letters. So each
page is first asked whether it makes well-formed words of them.
"""

import re
import unicodedata
from collections.abc import Sequence
from itertools import pairwise

_LATIN = ("cp1252", "cp1250", "cp1254", "mac_roman", "cp850")
_OTHERS = ("cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "gb18030", "cp949", "cp950")
_ALPHABETS = {
    "cp1252": ("àâæçèéêëîïôœùûüÿ", "äöüß", "áéíñóúü", "áàâãçéêíóôõú", "àèéìòù", "åäöæøé"),
    "cp1250": ("áčďéěíňóřšťúůýž", "ąćęłńóśźż", "áéíóöőúüű", "čćđšž", "ăâîşţ"),
    "cp1254": ("çğ\u0131öşüâ\u0307",),
}
_RARE_IN_THE_WEST = re.compile("[ìòùýþðšžû]|õ(?!e)|ø[íá]", re.I)
_IN_WORDS = frozenset("\u00a0\u2019\u00b4\u2013\u2014·…\u00d7°µ\u00ad")
_SIGNS = _IN_WORDS | frozenset("€£¥¢±÷§©®™«»\u2018“”„•¿¡²³½¼¾ºª‰†‡¶¹")
_WORD = re.compile(r"[^\x00-@\[-`{-\x7f]+")
# The rows of each character set that hold its everyday letters.
_EVERYDAY = {
    "cp932": re.compile(rb"(?:[\x00-\x7f]|[\x81-\x83\x88-\x98][\x40-\xfc])*+"),
    "gb18030": re.compile(rb"(?:[\x00-\x7f]|[\xa1-\xa3\xb0-\xd7][\xa1-\xfe])*+"),
    "cp949": re.compile(rb"(?:[\x00-\x7f]|[\xa1-\xa3\xb0-\xc8][\xa1-\xfe])*+"),
    "cp950": re.compile(rb"(?:[\x00-\x7f]|[\xa1\xa4-\xc6][\x40-\x7e\xa1-\xfe])*+"),
}
# A stray byte and the letter behind it make a character too, but one amid Latin letters.
_OWN_WORD = re.compile(r"[^\x00-\x7f]{2}|(?<![A-Za-z])[^\x00-\x7f](?![A-Za-z])")
_SCRIPTS = {"cp1251": "CYRILLIC", "cp1253": "GREEK", "cp1255": "HEBREW"}
# Rare letters, final forms inside a word, plain ones at its end, a Greek word without its accent.
_MISSPELT = re.compile(r"[ΐΰ]|[ςךםןףץ]\w|[\u03c3כמנצ]\b|\b[\u0391-\u03a9]?[\u03b1-\u03c9]{5,}\b")


def page_by_known(sample: bytes, known: Sequence[str]) -> str | None:
    """Return the page in which the sample spells most of the known names and levels."""
    foreign = [text for text in known if not text.isascii()][:200]
    pages = (*_LATIN, "cp1257", *_OTHERS, "koi8_r", "cp866")
    texts = {page: sample.decode(page, errors="replace") for page in pages}
    found = {page: sum(word in text for word in foreign) for page, text in texts.items()}
    best = [page for page in pages if found[page] == max(found.values()) > 0]
    if len(best) > 1 and (seen := page_by_look(sample)) in best:
        return seen
    return next(iter(best), None)


def page_by_look(sample: bytes) -> str | None:
    texts = {page: sample.decode(page, errors="replace") for page in (*_LATIN, *_OTHERS)}
    texts = {page: text for page, text in texts.items() if "\ufffd" not in text}
    latin = [page for page in _LATIN if page in texts and _is_latin(texts[page])]
    if "cp1252" in latin and not _RARE_IN_THE_WEST.search(texts["cp1252"]):
        return "cp1252"
    if latin and latin[0] in _ALPHABETS:
        return next((page for page in latin if _is_one_language(texts[page], page)), latin[0])

    pages = latin[:1] + [p for p in _SCRIPTS if p in texts and _is_script(texts[p], _SCRIPTS[p])]
    eastern = [page for page, form in _EVERYDAY.items() if page in texts and form.fullmatch(sample)]
    pages += [page for page in eastern if _OWN_WORD.search(texts[page])]
    if not pages and "cp1252" in texts and not re.search(rb"[\x80-\xff]{2}", sample):
        return "cp1252"  # rare signs, one at a time
    # Hangul takes only the first half of the rows that Chinese does.
    if "cp949" in pages and sum(not letter.isascii() for letter in set(texts["cp949"])) >= 10:
        return "cp949"
    return pages[0] if len(pages) == 1 else _by_statistics(sample, pages or list(_OTHERS))


def page_by_majority(sample: bytes) -> str | None:
    """Return the one Latin page that makes words of most cells, for when none does of all."""
    cells = sample.splitlines()
    counts = {
        page: sum(_is_latin(text) and bool(re.search("[A-Za-z]{2}", text)) for text in texts)
        for page in _LATIN
        for texts in [sample.decode(page, errors="replace").split("\n")]
    }
    best, second = sorted(counts, key=lambda page: -counts[page])[:2]
    return best if counts[best] > max(len(cells) / 2, 2, counts[second]) else None


def _by_statistics(sample: bytes, pages: list[str]) -> str | None:
    from charset_normalizer import from_bytes

    matches = from_bytes(sample, cp_isolation=pages, preemptive_behaviour=False)
    ranked = sorted(matches, key=lambda match: -match.coherence)
    scores = [match.coherence for match in ranked] + [0.0, 0.0]
    return ranked[0].encoding if scores[0] - scores[1] >= 0.2 else None


def _is_latin(text: str) -> bool:
    """Return whether accents stand among plain letters, and common signs outside words."""
    for word in _WORD.findall(text):
        accents = [letter for letter in word if not letter.isascii() and letter not in _SIGNS]
        if (
            any(unicodedata.category(letter) not in ("Ll", "Lu") for letter in accents)
            or (len(word) > 1 and not re.search("[A-Za-z]", word) and word.strip("\u00a0€£¥")[1:])
            or len(accents) > max(2, 0.75 * len(word))
            or set(word[1:-1]) & (_SIGNS - _IN_WORDS)
            or _has_stray_capital(word)
        ):
            return False
    return True


def _has_stray_capital(word: str) -> bool:
    pairs = (a + b for a, b in pairwise(word) if a.islower() and b.isupper() and a not in "ßµ")
    return not all(pair.isascii() for pair in pairs)


def _is_one_language(text: str, page: str) -> bool:
    accents = {c for c in text.lower() if not c.isascii() and c not in _SIGNS}
    return any(accents <= set(alphabet) for alphabet in _ALPHABETS.get(page, ()))


def _is_script(text: str, script: str) -> bool:
    words = [word for word in _WORD.findall(text.replace("\u00a0", " ")) if not word.isascii()]
    letters = {letter for word in words for letter in word} - _SIGNS - {"№"}
    if not letters or _MISSPELT.search(text):
        return False
    if not all(unicodedata.name(c, "").startswith(script) for c in letters):
        return False
    return not any(_has_stray_capital(word) or set(word[1:-1]) & _SIGNS for word in words)
