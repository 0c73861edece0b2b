"""Whether the calls that a released signature allowed still work."""

import inspect


def assert_accepts(function, released):
    """`released` reads like a definition without its defaults: "a, b=, *, c=, **rest"."""
    head, _, tail = released.replace(",", " ").replace("**", "+").partition("*")
    names = [name for name in (*head.split(), *tail.split()) if not name.startswith("+")]
    by_position = [name.rstrip("=") for name in head.split() if name in names]
    signature = inspect.signature(function)

    assert list(signature.bind_partial(*by_position).arguments) == by_position
    signature.bind(**{name: None for name in names if not name.endswith("=")})
    keywords = {name.rstrip("="): None for name in names}
    assert keywords.keys() <= signature.bind(**keywords).arguments.keys()
    if "**" in released:
        signature.bind(**keywords, any_other=None)
