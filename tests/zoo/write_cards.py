"""`python -m tests.zoo.write_cards` rewrites the zoo's README files from their config.json.

Run it after a change to the card's template, or after adding a successor to an entry.
"""

import mizoo
from mizoo.common.files import write_text
from mizoo.zoo.card import render_card
from mizoo.zoo.catalog import folders


def current_card(name):
    return render_card(mizoo.load(name), name)


if __name__ == "__main__":
    for name, folder in folders().items():
        write_text(folder / "README.md", current_card(name))
