from typing import Any


def render_card(decoder: Any, name: str) -> str:
    return f"# {name}\n"
