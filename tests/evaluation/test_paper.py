import re
import shutil
import subprocess
from xml.etree import ElementTree

import pytest

from mizoo.evaluation import plotting
from mizoo.evaluation.paper import PaperFiles, latex

ODD = r"[a] *b_c 5% & #1 $x$ {y} ~^ <|> \input{z} --flag α λ µV"


def test_no_mark_of_latex_is_left_active():
    assert latex("a_b 5% -0.1 to 8-30\n\n\\x") == r"a\_b 5\% $-$0.1 to 8-30 \textbackslash{}x"
    ours = r"\\[&%$#_{}]|\\text[a-z]+\{\}|\\ensuremath\{\\[a-z]+\}|\{[\[\]*]?\}"
    assert not set(re.sub(ours, "", latex(ODD))) & set("\\&%$#_{}~^<>|[]*αλ")


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
@pytest.mark.parametrize("packages", ["", r"\usepackage{booktabs,graphicx}"])
def test_a_table_of_odd_text_compiles(tmp_path, packages):
    PaperFiles(tmp_path).table(f"Odd. {ODD}", [{ODD: ODD, "b": 1}, {ODD: "*", "b": 2}])
    body = r"\begin{document}\input{tables/odd}\end{document}"
    (tmp_path / "main.tex").write_text(rf"\documentclass{{article}}{packages}{body}")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "main"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)


def test_figures_keep_their_text_and_never_replace_each_other(tmp_path):
    files = PaperFiles(tmp_path)
    for caption in ("../A b", "a/B"):
        figure, (ax,) = plotting.panels()
        ax.set_xlabel(ODD)
        assert files.figure(caption, figure).startswith(b"\x89PNG")
    folder = tmp_path / "figures"
    assert len(list(folder.iterdir())) == 6
    texts = ElementTree.parse(folder / "a-b.svg").iter("{http://www.w3.org/2000/svg}text")
    assert ODD in [text.text for text in texts]
    pdf = (folder / "a-b.pdf").read_bytes()
    assert b"/FontFile2" in pdf and b"/Type3" not in pdf
    assert pdf == (folder / "a-b-1.pdf").read_bytes()
