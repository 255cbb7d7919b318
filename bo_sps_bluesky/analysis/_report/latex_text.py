"""Users' text as LaTeX that pdfLaTeX sets with no package."""

import re
import unicodedata

_SPECIAL = {sign: "\\" + sign for sign in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # after \\ these two would be read as its options
    "*": "{*}",
}
# Each sign, followed by its mathematics.
_SIGNS = r"""
    α\alpha β\beta γ\gamma δ\delta ε\epsilon ϵ\epsilon ζ\zeta η\eta θ\theta ϑ\vartheta ι\iota
    κ\kappa λ\lambda μ\mu µ\mu ν\nu ξ\xi οo π\pi ρ\rho σ\sigma ς\varsigma τ\tau υ\upsilon
    φ\varphi ϕ\phi χ\chi ψ\psi ω\omega
    Γ\Gamma Δ\Delta ∆\Delta Θ\Theta Λ\Lambda Ξ\Xi Π\Pi Σ\Sigma Υ\Upsilon Φ\Phi Ψ\Psi Ω\Omega
    °^\circ ×\times −- ±\pm ⋅\cdot ≈\approx ∼\sim ≠\neq ≤\leq ≥\geq ∥\parallel ⊥\perp ⟂\perp
    ⟨\langle ⟩\rangle ′' ″'' ∞\infty √\surd
"""
_ESCAPES = str.maketrans(
    _SPECIAL
    | dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧ", "ABEZHIKMNOPTX", strict=True))  # Greek that TeX sets as Latin
    | {each[0]: f"${each[1:]}$" for each in _SIGNS.split()}
)
_SCRIPTS = {"<sub>": "_", "<super>": "^"}


def _sign(sign: str) -> str:
    script = _SCRIPTS.get(unicodedata.decomposition(sign).partition(" ")[0])
    plain = unicodedata.normalize("NFKC", sign).replace("−", "-")
    if script and len(plain) == 1 and plain.isascii():
        return f"${script}{plain}$"
    return sign.translate(_ESCAPES) if sign.isprintable() else " "


def latex_text(text: str) -> str:
    """Text that stays text. Scripts other than Latin and Greek are left to the document."""
    escaped = "".join(map(_sign, unicodedata.normalize("NFC", text)))
    return re.sub("([0-9])[\u0304\u0305]", r"$\\bar{\1}$", escaped)  # a negative Miller index
