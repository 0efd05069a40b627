from ctmn_phylo.formats.batch.summary import SUMMARY_FILE, FamilySummary, write_summary
from ctmn_phylo.workflows.report import write_batch_index
from tests.browser import evaluate

MARKUP = "</script><img src=x> & <!--"
ODD_FOLDER = "a:b #1?%é"

_USE = """
const names = () => texts("tbody td:first-child");
const seen = { facts: texts("h1, .facts li"), opening: names().slice(0, 3), failure: texts("tbody tr:first-child td") };
seen.links = all("tbody a").map((link) => link.getAttribute("href"));
seen.images = all("img").length;
page.getElementById("next").click();
seen.second = texts("#shown")[0];
const heading = (text) => all("th button").find((button) => button.textContent === text);
for (const [key, text] of [["rising", "Rows"], ["falling", "Rows"], ["named", "Family"]]) {
  heading(text).click();
  seen[key] = names().filter((name) => name.startsWith("PF")).slice(0, 3);
}
for (const wanted of ["pf1999", "no TREE"]) {
  page.getElementById("search").value = wanted;
  page.getElementById("search").dispatchEvent(new Event("input"));
  seen[wanted] = names().length;
}
return seen;
"""


def test_in_a_browser_a_large_batch_can_be_sorted_filtered_and_followed(tmp_path):
    families = [
        FamilySummary(f"PF{k}", "ok", rows=20_000 - k, converged=k != 70, folder=f"PF{k}") for k in range(19_998)
    ]
    families[0] = FamilySummary("PF0", "ok", rows=20_000, masked_gain=float("nan"), folder=ODD_FOLDER)
    families += [FamilySummary(MARKUP, "failed", f"No tree in {MARKUP}."), FamilySummary("last", "ok")]
    write_summary(families, tmp_path / SUMMARY_FILE)
    for name in (ODD_FOLDER, "PF1"):
        (tmp_path / name).mkdir()
        (tmp_path / name / "report.html").touch()
    write_batch_index(tmp_path)

    assert evaluate(tmp_path / "index.html", _USE, tmp_path) == {
        "facts": ["Batch of 20,000 families", "19,999 fitted", "1 of them not converged", "1 failed"],
        "opening": [MARKUP, "PF70", "PF0"],
        "failure": [MARKUP, "failed", f"No tree in {MARKUP}."],
        "links": ["./a%3Ab%20%231%3F%25%C3%A9/report.html", "./PF1/report.html"],
        "images": 0,
        "second": "201–400 of 20,000",
        "rising": ["PF19997", "PF19996", "PF19995"],
        "falling": ["PF0", "PF1", "PF2"],
        "named": ["PF0", "PF1", "PF2"],
        "pf1999": 9,
        "no TREE": 1,
    }
