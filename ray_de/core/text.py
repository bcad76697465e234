"""Numbers as people read them."""


def rounded(number: float, digits: int = 4) -> str:
    """Write a number to so many significant digits, with an exponent only if it is far from 1."""
    text = f"{number:.{digits}g}"
    mantissa, _, exponent = text.partition("e")
    if not exponent:
        return "0" if number == 0 else text
    if 0 < int(exponent) < 7:
        return f"{float(text):.0f}"
    return f"{mantissa}e{int(exponent)}"
