"""Files as people save and type them give the clean file's backbone, or say what is wrong."""

import bz2
import gzip
import io
import lzma
import unicodedata
import warnings
from contextlib import nullcontext
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy.io import mmwrite

import siqlib as siq
from siqlib._io.readers import table

pytestmark = pytest.mark.filterwarnings("error")  # a warning that no test expects is a fault

CONTACTS = Path(__file__).parents[2] / "shared" / "contacts"
ROWS = "ana,bo\nbo,cy\ncy,zoë\nana,cy\n"
CLEAN = "source,target\n" + ROWS
PAIRS = {("ana", "bo"), ("bo", "cy"), ("cy", "zoë"), ("ana", "cy")}
CHAIN = {("1", "2"), ("2", "3"), ("3", "4")}
PEOPLE = "name,vaccinated\nana,yes\nbo,no\ncy,yes\nzoë,no\n"
DEPARTMENTS = "ana\tHR\nbo\tIT\ncy\tLab\nzoë\tIT\n"


@pytest.fixture
def read(tmp_path):
    def write(name, content):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    def read(edges, people=None, **options):
        people = None if people is None else write("people.csv", people)
        return siq.read_backbone(write("edges.csv", edges), people, **options)

    return read


def pairs(network):
    graph = network.to_networkx() if isinstance(network, siq.Backbone) else network
    return {tuple(sorted(map(str, edge))) for edge in graph.edges()}


def written(writer, *args, **options):
    writer(*args, file := io.BytesIO(), **options)
    return file.getvalue()


def around(before, after=""):
    return "".join(f"{before}{row}{after}\n" for row in ROWS.split())


SAME = {
    **{f"separator {s!r}": CLEAN.replace(",", s) for s in [*",;\t |", "   ", " , ", ",\t"]},
    **{f"no header, {s!r}": ROWS.replace(",", s) for s in ",;\t "},
    **{f"line end {end!r}": CLEAN.replace("\n", end) for end in ["\r\n", "\r", "\r\r\n", " \n"]},
    **{name: CLEAN.encode(name) for name in ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"]},
    **{packer.__name__: packer.compress(CLEAN.encode()) for packer in [gzip, bz2, lzma]},
    **{h: f"{h}\n{ROWS}" for h in ["FROM,To", "i,j", "Person 1,Person 2", "id_a,id_b", "0,1"]},
    "name and contact": "Name,Contact\n" + ROWS,
    "tabs and spaces": "ana\tbo\nbo cy\ncy\tzoë\n  ana \t cy",
    "aligned with tabs": "\tana\tbo\n\tbo\t\tcy\n\tcy\t\tzoë\n\tana\tcy\n",
    "decomposed accent": unicodedata.normalize("NFD", CLEAN),
    "other row order": "zoë,cy\ncy,ana\ncy,bo\nbo,ana\n",
    "comments": "# it's \"ours\n% b,c\n" + CLEAN.replace("bo,cy", "  # aside\nbo,cy # friends"),
    "blank rows": "\n\n" + CLEAN.replace("\n", "\n\n \n"),
    "title": "Contacts, March 2024\n\n" + CLEAN,
    "title of two words": "Wave 1\n" + CLEAN.replace(",", " "),
    "excel": "sep=;\nOur office;;;\n;;;\n" + CLEAN.replace(",", ";").replace("\n", ";;\n;;;\n"),
    "empty first column": ",source,target\n" + around(","),
    "quoted": '"' + CLEAN.replace(",", '", "').replace("\n", '"\n"')[:-1],
    "commented header": "# kind,source,target\n" + around("bo,"),
    "snap": "# Nodes: 4 Edges: 4\n# FromNodeId\tToNodeId\n" + ROWS.replace(",", "\t"),
    "joined files": CLEAN.replace("cy,zoë", "source,target\ncy,zoë"),
    "joined, padded": CLEAN.replace("cy,zoë", "source,target\ncy,zoë").replace(",", " , "),
    "pandas index": pd.DataFrame(sorted(PAIRS), columns=["from", "to"]).to_csv(),
    "pandas defaults": pd.DataFrame(sorted(PAIRS)).to_csv(),
    "r row names": '"from" "to"\n"1" ana bo\n"2" bo cy\n"3" cy zoë\n"4" ana cy\n',
    "networkx": written(nx.write_edgelist, nx.Graph(PAIRS)),
    "gephi": "Source,Target,Type,Weight\n" + around("", ",Undirected,1.0"),
    "unknown words above a number": "links,rechts,anzahl\n" + around("", ",1"),
    "a kind of tie": around("", ",friend"),
    "semicolons in a cell": "source,target,tags\n" + around("", ",x;y"),
    "contacts": around("20,") + around("40,"),
    "contacts by date": around("2024-03-01 09:00,") + around("2024-03-02 09:00,"),
    "contacts with the time last": "a,b,Time\n" + around("", ",20") + around("", ",40"),
    "graphml": written(nx.write_graphml, nx.Graph(PAIRS)),
    "graphml in latin-1": written(nx.write_graphml, nx.Graph(PAIRS), encoding="iso-8859-1"),
    "graphml in utf-16": written(nx.write_graphml, nx.Graph(PAIRS), encoding="utf-16"),
}


@pytest.mark.parametrize("variant", SAME)
def test_variants_give_the_same_backbone(read, variant):
    backbone = read(SAME[variant])
    assert backbone.labels == ("ana", "bo", "cy", "zoë")
    assert pairs(backbone) == PAIRS
    assert backbone.vaccinated is None


def test_a_code_page_is_assumed_aloud_or_given(read):
    with pytest.warns(UserWarning, match="Windows-1252.*encoding="):
        assert pairs(read(CLEAN.encode("cp1252"))) == PAIRS
    with pytest.warns(UserWarning, match="Windows-1252"):
        assert read(CLEAN.encode() + "zoë,ana".encode("cp1252")).n == 4
    assert read(CLEAN, PEOPLE.encode("cp850"), encoding="cp850").labels[-1] == "zoë"


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        ("007,7\n7,10\n", ("7", "10", "007")),
        ('"Lee, Bo" "Ana Li"\n"Ana Li" cy\n', ("Ana Li", "Lee, Bo", "cy")),
        ("Lee, Bo;Li, Ana\nLi, Ana;Wu, Cy\n", ("Lee, Bo", "Li, Ana", "Wu, Cy")),
        ("Ana Li\tO'Neil\nO'Neil\tBo Lee\n", ("Ana Li", "Bo Lee", "O'Neil")),
        ("C#,Room #4\nC#,Bed # 2\n", ("Bed # 2", "C#", "Room #4")),
        ("# a comment\n#1,#2\n#2,ana\n", ("#1", "#2", "ana")),
        ("i j\nj k\n", ("i", "j", "k")),
        ("a b\ni j\n", ("a", "b", "i", "j")),
        ("7,a\na,b\na,4\nb,4\n", ("4", "7", "a", "b")),
        ("p1,p2\np2,p3\n", ("p1", "p2", "p3")),
        ("0,1\n2,3\n", ("0", "1", "2", "3")),
        ("ana,bo", ("ana", "bo")),
    ],
)
def test_labels_are_kept(read, text, labels):
    assert read(text).labels == labels


@pytest.mark.parametrize("text", ["Ana,bo\nbo,ANA\n", "7,8\n8,7.0\n", "a,b\nb,a.\n", "a,b\nb,ａ\n"])
def test_labels_that_may_be_one_person_are_reported(read, text):
    with pytest.warns(UserWarning, match="as two people"):
        assert read(text).n == 3


@pytest.mark.parametrize("stray", ["NA", "null", "nan", "-", "#N/A", "missing"])
def test_what_may_be_a_missing_value_is_kept_aloud(read, stray):
    rows = "".join(f"{k},{k + 1}\n" for k in range(10))
    with pytest.warns(UserWarning, match="missing values"):
        assert read(f"from,to\n{rows}3,{stray}\n").labels[-1] == stray


@pytest.mark.parametrize("header", ["case,contact", "case_id,contact_id", "infector,infectee"])
def test_contact_tracing_headers(read, header):
    assert pairs(read(f"{header}\n{ROWS}")) == PAIRS


def test_a_comment_that_could_be_a_row_is_reported(read):
    with pytest.warns(UserWarning, match="skipped '#4,ana' as a comment"):
        assert pairs(read(CLEAN + "#4,ana\n")) == PAIRS


def test_an_undecidable_first_row_is_reported_and_can_be_settled(read):
    text = "links,rechts\n" + ROWS
    with pytest.warns(UserWarning, match="line 1 .* for data.*header=True"):
        assert read(text).n == 6
    assert read(text, header=False).n == 6
    assert pairs(read(text, header=True)) == pairs(read(text, columns=["LINKS", "rechts"])) == PAIRS
    assert pairs(read("0,1\n1,2\n2,3\n3,4\n", header=True)) == CHAIN
    with pytest.warns(UserWarning, match="line 1 .* for data"):
        read("Wave 1\n1 2\n2 3\n")
    people = "wer,wo\n" + DEPARTMENTS.replace("\t", ",")
    with pytest.warns(UserWarning, match=r"header=\(None, True\)"):
        assert read(ROWS, people, vaccinated="IT").n == 5
    assert read(ROWS, people, vaccinated="IT", header=(None, True)).n == 4


@pytest.mark.parametrize(
    "text",
    [
        "20 1 2\n20 2 3\n40 3 4\n60 2 1\n",
        "0.5 1 2\n1 2 3\n1.5 3 4\n2 1 2\n",
        "1 2 20\n2 3 20\n3 4 40\n1 2 60\n",
        "20\t1\t2\t1A\t1A\n20\t2\t3\t1A\t2B\n40\t3\t4\t2B\t2B\n60\t1\t2\t1A\t1A\n",
        "20 1 2 7 7\n20 2 3 7 8\n40 3 4 8 8\n",
        "# t i j\n1 1 2\n2 2 3\n3 3 4\n4 1 2\n",
        "x y\n1 2\n2 3\n3 4\n",
        "1 2 1\n2 3 1\n3 4 1\n",
    ],
)
def test_numbered_people_are_told_from_times(read, text):
    assert pairs(read(text)) == CHAIN


@pytest.mark.parametrize(
    "text",
    [
        "1 2 0.5\n2 3 1\n3 4 2\n",
        "1;2;0,5\n2;3;1,5\n3;4;2,5\n",
        "1 2 0,5\n2 3 1,5\n3 4 2,5\n",
        "1 2 9\n2 3 12\n3 4 7\n",
        "1 2\n2 3 0.5\n3 4\n",
        "weight,a,b\n2,1,2\n3,2,3\n4,3,4\n",
        "1 2 {'weight': 2, 'kind': 'a b'}\n2 3 {}\n3 4 {}\n",
        "% sym posweighted\n% 3 4 4\n1 2 3\n2 3 4\n3 4 2\n",
    ],
)
def test_weights_are_ignored_aloud(read, text):
    with pytest.warns(UserWarning, match="ignored the edge weights"):
        assert pairs(read(text)) == CHAIN


@pytest.mark.parametrize("order", ["tij", "ijt"])
def test_a_time_or_weight_is_never_taken_for_a_person(read, order):
    warnings.filterwarnings("ignore", "Reading")
    rng, understood = np.random.default_rng(1), 0
    for seed in range(90):
        n = int(rng.choice([6, 15, 40, 200]))
        graph = [
            nx.gnm_random_graph(n, 2 * n, seed=seed),
            nx.barabasi_albert_graph(n, 1, seed=seed),
            nx.bipartite.gnmk_random_graph(n // 2, n // 2, n, seed=seed),
        ][seed % 3]
        rows = pd.DataFrame(graph.edges, columns=["i", "j"])
        rows["t"] = rng.integers(1, rng.choice([3, n, 50 * n]), len(rows))
        rows = rows.sort_values(order[0])[list(order)]
        try:
            backbone = read(rows.to_csv(sep=" ", header=False, index=False))
        except ValueError as error:
            assert "columns=" in str(error)
        else:
            assert pairs(backbone) == pairs(graph)
            understood += 1
    assert understood >= 20  # refusing them all would pass otherwise


def test_columns_settles_three_ambiguous_columns(read):
    text = "0 1 2\n0 2 3\n0 3 4\n"
    with pytest.raises(ValueError, match=r"edges.csv, line 1.*columns=\(1, 2\)"):
        read(text)
    assert pairs(read(text, columns=(1, 2))) == CHAIN
    with pytest.warns(UserWarning, match="weights"):
        assert pairs(read(text, columns=(0, 1))) == {("0", "1"), ("0", "2"), ("0", "3")}


def test_one_warning_lists_all_that_was_dropped(read):
    with pytest.warns(UserWarning, match="weights.*1 self-loop.*2 repeated") as caught:
        backbone = read("from,to,weight\n" + around("", ",2") + "di,di,1\nbo,ana,1\nana,bo,1\n")
    assert [warning.filename for warning in caught] == [__file__]
    assert (pairs(backbone), backbone.n) == (PAIRS, 5)


def test_matrix_market_keeps_isolated_people_and_skips_its_size_line(read):
    graph = nx.path_graph(4)
    graph.add_node(4)
    mmwrite(file := io.BytesIO(), nx.to_scipy_sparse_array(graph), symmetry="symmetric")
    backbone = read(file.getvalue())
    assert (pairs(backbone), backbone.n) == (CHAIN, 5)


@pytest.mark.parametrize("extra", ["1,2,3", "1,2,3,4,5", "1", '"1,2'])
@pytest.mark.parametrize("row", range(8, 13))
def test_a_bad_row_is_found_wherever_the_chunks_divide(read, monkeypatch, extra, row):
    monkeypatch.setattr(table, "_HEAD_ROWS", 4)
    monkeypatch.setattr(table, "_CHUNK_CELLS", 9)
    rows = [f"{k},{k + 1}" for k in range(15)]
    assert read("\n".join(rows[:row] + [""] * 7 + rows[row:])).links == 15
    with pytest.raises(ValueError, match=f"line {row + 1}:"):
        read("\n".join([*rows[:row], extra, *rows[row:]]))


REFUSED = [
    ("", "empty"),
    ("# nothing\n\n", "empty"),
    ("source,target\n", "empty"),
    (bytes(range(256)), "binary"),
    (gzip.compress(CLEAN.encode())[:-9], "cut short"),
    (b"ana,\x81\n", "encoding="),
    ('{"nodes": [], "links": []}', "JSON"),
    (SAME["graphml"][:-20], "not valid GraphML"),
    (SAME["graphml"].replace(b"source=", b"from="), "not valid GraphML"),
    (SAME["graphml"].replace(b"</graph>", b"</graph><graph></graph>"), "2 graphs"),
    ("% bip unweighted\n1 1\n1 2\n", "pairs of people"),
    ("0,1,1\n1,0,0\n1,0,0\n", "columns="),
    ("time,i,j\n20,1,\n40,2,\n", "Pass columns="),
    ("time,id\n20,1\n40,2\n", "columns="),
    ("Ana Li Bo Lee\nBo Lee Cy Wu\n", "columns="),
    ("# note\n" + CLEAN + "\ndi\n", r"line 8: expected two people; got \['di', ''\]"),
    (CLEAN + "Lee, Bo,ana\n", "line 6: expected 2 columns.*quotes"),
    (CLEAN + '"di,ana\ned","bo"\n', "line 6: .*open quote"),
    ('from,to,note\nana,bo,"two\nlines"\nbo\n', "line 4"),
    ("source,target\n1,2,5\n2,3,6\n", "line 2: expected 2 columns"),
    ("t i j\n20 1 2\n40 2\n", "line 3"),
    ('from,to,note\nana,bo,"open\nbo,cy,x', "line 2: a quote is left open"),
    (CLEAN + "ana," + "x" * 200_000, "line 6: field larger"),
]


@pytest.mark.parametrize(("content", "message"), REFUSED, ids=[why for _, why in REFUSED])
def test_bad_files_are_refused_by_name(read, content, message):
    with pytest.raises(ValueError, match=f"edges.csv.*{message}"):
        read(content)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": "source"}, "columns must be two"),
        ({"columns": (0, 2)}, "columns must .* 0 to 1.*got 2"),
        ({"columns": (0, "source")}, "two different"),
        ({"columns": ("sorce", "target")}, "Did you mean 'source'"),
        ({"header": 0}, "header must be True"),
        ({"encoding": "ansii"}, "encoding must .*'ansii'"),
        ({"vaccinated": "IT"}, "need a people file"),
        ({"people": PEOPLE, "status": "vacinated"}, "status.*Did you mean 'vaccinated'"),
        ({"people": DEPARTMENTS, "vaccinated": ["IT", "RH"]}, "'RH', which occurs nowhere.*'HR'"),
    ],
)
def test_bad_arguments_are_named(read, options, message):
    with pytest.raises(ValueError, match=message):
        read(CLEAN, **options)


def test_a_path_must_be_a_file(tmp_path):
    with pytest.raises(FileNotFoundError, match="path must be a file"):
        siq.read_backbone(tmp_path)
    with pytest.raises(TypeError, match="path must .* DataFrame"):
        siq.read_backbone(pd.DataFrame())


@pytest.mark.parametrize(
    ("limit", "content", "message"),
    [
        ("_io.readers.text.MAX_FILE_BYTES", ROWS * 100, "2,800 bytes; the limit for a file is 200"),
        ("_io.readers.text.MAX_FILE_BYTES", gzip.compress(b"1 2\n" * 999), "unpacks to over 200"),
        ("_io.readers.table.MAX_COLUMNS", "1," * 300 + "1", "301 columns; the limit is 200"),
        ("_io.readers.text.MAX_PARSED_BYTES", SAME["graphml"], "limit for GraphML is 200"),
        ("_io.readers.network.MAX_LINKS", ROWS * 500, "2,000 lines; the limit is 200"),
        (
            "_scenario.graph.MAX_PEOPLE",
            "".join(f"0 {k}\n" for k in range(300)),
            "200 people; got 300",
        ),
    ],
    ids=["file", "unpacked", "columns", "graphml", "rows", "people"],
)
def test_limits(read, monkeypatch, limit, content, message):
    monkeypatch.setattr(f"siqlib.{limit}", 200)
    with pytest.raises(ValueError, match=message):
        read(content)


SAME_PEOPLE = {
    **{
        f"{yes}/{no}, {kind}": top + f"ana,{yes}\nbo,{no}\ncy,{yes.upper()}\nzoë,{no}\n"
        for yes, no in map(str.split, ["yes no", "true False", "1 0", "1.0 0.0", "Y N"])
        for kind, top in {"header": "ID,Vaccinated? (Y/N)\n", "none": ""}.items()
    },
    "vaccinated/unvaccinated": PEOPLE.replace("yes", "vaccinated").replace("no", "unvaccinated"),
    "utf-16": ("Staff list\n" + PEOPLE.replace(",", ";")).encode("utf-16"),
    "repeated row": PEOPLE + "ana,Y\n",
    "status first": "status name\n1 cy\n0 zoë\n1 ana\n0 bo\n",
    "more columns": ",name,smoker,vaccinated\n0,ana,n,y\n1,bo,y,n\n2,cy,n,y\n3,zoë,n,n\n",
    "sex and status": "ana F 1\nbo F 0\ncy M 1\nzoë F 0\n",
}


@pytest.mark.parametrize("variant", SAME_PEOPLE)
def test_variants_give_the_same_statuses(read, variant):
    backbone = read(CLEAN, SAME_PEOPLE[variant])
    assert (backbone.n, backbone.vaccinated) == (4, ("ana", "cy"))


def test_a_person_only_in_the_people_file_is_isolated(read):
    backbone = read(CLEAN, PEOPLE.replace("name,vaccinated", "al,yes"))
    assert (pairs(backbone), backbone.vaccinated) == (PAIRS, ("al", "ana", "cy"))


def test_row_numbers_are_not_taken_for_ids(read):
    assert read("0 1\n1 2\n", ",id,vaccinated\n0,2,1\n1,0,0\n2,1,0\n").vaccinated == ("2",)


@pytest.mark.parametrize("header", ["No.,Patient ID", "index,subject", "#,id", "row,code"])
def test_a_column_of_row_numbers_does_not_decide_who_is_vaccinated(read, header):
    people = f"{header},vaccinated\n1,4,yes\n2,3,yes\n3,2,no\n4,1,no\n"
    with pytest.warns(UserWarning, match="fits as well") if "code" in header else nullcontext():
        assert read("1,2\n2,3\n3,4\n", people).vaccinated == ("3", "4")


def test_one_odd_status_does_not_change_the_others(read):
    people = "name,status\nana,yes\nbo,Y\ncy,unknown\nzoë,?\nal,?\n"
    assert read(CLEAN, people, vaccinated="yes").vaccinated == ("ana", "bo")
    with pytest.raises(ValueError, match="line 4.*'unknown'"):
        read(CLEAN, people)


def test_values_of_any_column_can_count_as_vaccinated(read):
    assert read(CLEAN, DEPARTMENTS, vaccinated="IT").vaccinated == ("bo", "zoë")
    assert read(CLEAN, DEPARTMENTS, status=1, vaccinated={"hr", "Lab"}).vaccinated == ("ana", "cy")
    doses = "name,floor,doses\nana,2,0\nbo,1,2\ncy,1,3\nzoë,3,1\n"
    assert read(CLEAN, doses, status="Doses", vaccinated=[2, 3]).vaccinated == ("bo", "cy")
    with pytest.raises(ValueError, match=r"status= one of \['floor', 'doses'\]"):
        read(CLEAN, doses, vaccinated=2)
    assert read(CLEAN, "id,jab\nana,x\nbo,\ncy,\nzoë,\n", vaccinated="x").vaccinated == ("ana",)


@pytest.mark.parametrize(
    "people", ["al\tHR\nbo\tIT\n", "name,smoker\nal,yes\nbo,no\n", "name\nAl Li\nbo\n"]
)
def test_people_without_a_status_are_added_with_advice(read, people):
    with pytest.warns(UserWarning, match="no vaccination status.*values that count"):
        backbone = read(CLEAN, people)
    assert (backbone.n, backbone.vaccinated) == (5, None)


@pytest.mark.parametrize(
    ("people", "message"),
    [
        (PEOPLE.replace("bo,no", "bo,"), "line 3: the status must be yes/no.*got ''"),
        (PEOPLE.replace("bo,no", "\n# ask\nbo,maybe"), "line 5: .*got 'maybe'"),
        ("ana,\nbo,no\ncy,yes\nzoë,no\n", "line 1: .*got ''"),
        ("ana,maybe\nbo,no\ncy,yes\nzoë,no\n", "line 1: .*got 'maybe'"),
        (PEOPLE.replace("yes", "ja").replace("no", "nein"), "line 2: .*vaccinated=.*'ja'"),
        (PEOPLE + "bo,yes\n", "line 6: 'bo' is 'yes', but was 'no' .*line 3"),
        (PEOPLE + ",yes\n", "line 6: expected a person"),
        ("name,vaccinated\nana,yes\nbo,no\n", r"no status for 2 .*\['cy', 'zoë'\]"),
        ("1,yes\n2,no\n", "names nobody"),
        ("ana,1,0\nbo,0,0\ncy,1,1\nzoë,0,1\n", r"status= one of \[1, 2\]"),
        ("", "empty"),
    ],
)
def test_bad_people_files_are_refused_by_name(read, people, message):
    with pytest.raises(ValueError, match=f"people.csv.*{message}"):
        read(CLEAN, people)


def test_graphml_gives_statuses_and_isolated_people(read):
    original = read(CLEAN, PEOPLE + "al,yes\n")
    graph = original.to_networkx()
    copy = read(written(nx.write_graphml, graph))
    assert (copy.labels, copy.vaccinated) == (original.labels, ("al", "ana", "cy"))
    graph.graph["node_default"] = {"team": "HR"}
    graph.nodes["bo"]["team"] = "IT"
    text = written(nx.write_graphml, graph)
    assert read(text, vaccinated="IT").vaccinated == ("bo",)
    assert read(text, status="team", vaccinated="HR").vaccinated == ("al", "ana", "cy", "zoë")
    assert read(text, PEOPLE + "al,no\n").vaccinated == ("ana", "cy")
    del graph.nodes["cy"]["vaccinated"]
    with pytest.raises(ValueError, match="node 'cy': the status must be"):
        read(written(nx.write_graphml, graph))


def test_graphml_says_what_was_dropped(read):
    graph = nx.MultiDiGraph([*PAIRS, ("bo", "bo"), ("ana", "bo", {"weight": 2})])
    with pytest.warns(UserWarning, match="directed.*weights.*1 self-loop.*1 repeated"):
        assert pairs(read(written(nx.write_graphml, graph))) == PAIRS


@pytest.mark.skipif(not CONTACTS.is_dir(), reason="the SocioPatterns workplace files are absent")
@pytest.mark.parametrize(
    ("name", "met", "listed", "links"), [("InVS", 92, 92, 755), ("InVS15", 217, 232, 4274)]
)
def test_workplace_contacts(name, met, listed, links):
    contacts = CONTACTS / f"workplace_{name}_tij.dat"
    metadata = CONTACTS / f"workplace_{name}_metadata.txt"
    alone = siq.read_backbone(contacts)
    assert (alone.n, alone.links) == (met, links)
    with pytest.warns(UserWarning, match="no vaccination status.*status=1, vaccinated="):
        backbone = siq.read_backbone(contacts, people=metadata)
    assert (backbone.n, backbone.links, backbone.vaccinated) == (listed, links, None)

    backbone = siq.read_backbone(contacts, metadata, vaccinated=["DISQ", "DSE"])
    rows = map(str.split, metadata.read_text().splitlines())
    chosen = {person for person, department in rows if department in ("DISQ", "DSE")}
    assert set(backbone.vaccinated) == chosen
    start = siq.Start.nodes(infectious=list(alone.labels[:5]))
    p = siq.COVID.replace(lam=0.9, tau=0, sigma_v=0, sigma_n=0)
    result = siq.simulate(p, T=20, runs=10, seed=1, backbone=backbone, start=start)
    people = (result.S + result.I + result.Q).sel(group="vaccinated") * listed
    assert np.allclose(people, len(chosen))
    assert np.allclose(result.prevalence.isel(time=0), 5 / listed)
    assert result.prevalence.isel(time=-1).mean() > 10 / listed
