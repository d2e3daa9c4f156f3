"""The LaTeX for characters that pdflatex cannot read, with no command that needs a package."""

import re


def _commands(table: str) -> dict[str, str]:
    """Read a table in which each character is followed by the name of its command."""
    return {character: f"\\{name}" for character, name in re.findall(r"(\S) (\w+)", table)}


def _blackboard(letter: str) -> str:
    """Return the blackboard bold letter if the document has that font, and else a bold one."""
    return rf"\ifdefined\mathbb\mathbb{{{letter}}}\else\mathbf{{{letter}}}\fi"


# For mathematics mode.
MATH = {
    **{"<": "<", ">": ">", "|": "|", "~": r"\sim", "\\": r"\backslash", "{": r"\{", "}": r"\}"},
    **{"−": "-", "°": r"^\circ", "ο": "o", "‖": r"\|", "′": "'", "″": "''", "∗": "*", "∕": "/"},
    **{"∄": r"\not\exists", "⊄": r"\not\subset", "≢": r"\not\equiv", "≔": ":=", "∶": ":"},
    **{"⟦": r"[\![", "⟧": r"]\!]", "∬": r"\int\!\!\!\int", "∭": r"\int\!\!\!\int\!\!\!\int"},
    **{"≲": r"\mathrel{\mathop<\limits_\sim}", "≳": r"\mathrel{\mathop>\limits_\sim}"},
    **_commands("""
        × times    · cdot     ⋅ cdot     ÷ div      ± pm       ∓ mp       ∘ circ     • bullet
        ⊗ otimes   ⊕ oplus    ⊙ odot     ∧ wedge    ∨ vee      ¬ neg      ⋆ star     † dagger
        ∪ cup      ∩ cap      ∖ setminus ⋃ bigcup   ⋂ bigcap   ⨁ bigoplus ⨂ bigotimes
        ∏ prod     ∑ sum      ∫ int      ∮ oint     √ surd     ∇ nabla    ∂ partial  ∆ Delta
        ≤ leq      ≥ geq      ⩽ leq      ⩾ geq      ≠ neq      ≪ ll       ≫ gg       ≈ approx
        ≡ equiv    ∼ sim      ≃ simeq    ≅ cong     ≍ asymp    ∝ propto   ⊥ perp     ⟂ perp
        ∥ parallel ∣ mid      ∈ in       ∉ notin    ∋ ni       ∅ emptyset ∀ forall   ∃ exists
        ⊂ subset   ⊃ supset   ⊆ subseteq ⊇ supseteq ∞ infty    ⊤ top      ∠ angle    △ triangle
        → to       ← leftarrow           ↔ leftrightarrow      ↦ mapsto   ⇀ rightharpoonup
        ⇒ Rightarrow          ⇐ Leftarrow           ⇔ Leftrightarrow      ↪ hookrightarrow
        ↑ uparrow  ↓ downarrow           ↗ nearrow  ↘ searrow  ⟶ longrightarrow
        ⟨ langle   ⟩ rangle   〈 langle   〉 rangle   ⌊ lfloor   ⌋ rfloor   ⌈ lceil    ⌉ rceil
        ⋯ cdots    ℓ ell      ℏ hbar     ħ hbar     ℜ Re       ℑ Im       ℵ aleph
        λ lambda   Λ Lambda   ς varsigma ε varepsilon          ϵ epsilon  φ varphi   ϕ phi
        ϑ vartheta ϱ varrho   ϖ varpi    µ mu
    """),
    **{c: _blackboard(letter) for c, letter in zip("ℂℍℕℙℚℝℤ𝔼𝕊𝕋𝕍", "CHNPQRZESTV", strict=True)},
    **{c: rf"\mathcal{{{x}}}" for c, x in zip("ℬℰℱℋℐℒℳℛ𝒜𝒩𝒪𝒫𝒯", "BEFHILMRANOPT", strict=True)},
    # The Greek capitals that look like Latin ones have no commands.
    **{c: rf"\mathrm{{{x}}}" for c, x in zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧ", "ABEZHIKMNOPTX", strict=True)},
}
# For text mode.
TEXT = {
    **{c: f"\\{c}" for c in "&%#_"},
    **{"$": r"\symbol{36}", "^": r"\^{}", '"': "''", "`": r"\`{}", "[": "{[}", "]": "{]}"},
    **{"–": "--", "—": "---", "‘": "`", "’": "'", "“": "``", "”": "''", "⁄": "/", "…": r"\dots{}"},
    **{"ß": r"\ss{}", "ø": r"\o{}", "Ø": r"\O{}", "æ": r"\ae{}", "ł": r"\l{}", "Ł": r"\L{}"},
    **{"Æ": r"\AE{}", "œ": r"\oe{}", "Œ": r"\OE{}", "ı": r"\i{}", "§": r"\S{}", "‐": "-"},
}
# The combining accents, and the commands that put them on a letter.
ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)
