"""XPPAUT files. Values marked as XPPAUT's are those that its version 6.11 printed."""

import math
import random

import pytest

from alarmcall import InputError, load_model, model_text
from alarmcall.models.formats.ode_format import from_ode
from alarmcall.models.formats.toml_format import from_toml
from alarmcall.models.generated.codegen import numpy_function

FILE = """\
# grazing.ode
# Plants and a grazer
" a note for the reader {r=2}
% another comment
param r=1, K=10 h = .5
p a=2e-1,m=+0.1  # attack and death
number eff=0.5
!half=1/(A*H)
P=1
intake(v,W)=v*w/(HALF+V)/h
eaten = Intake(v, g)
dV/dt = R*v*(1-v/k) \\
   - eaten
G' = eff*EATEN - m*p*g
init v=4
g(0)=K/5
aux Total=V+G
aux eaten=eaten
aux P.E.=v^2
set fast {r=2, \\
  m=1}
only v,g
bdry v-v'
@ total=100, meth=cvode, bound=1000
# alarmcall: bounds v=0:20
done
this is never read
"""


def read(text):
    return from_ode(text, name="m", source="m.ode")


def rates(text, *state):
    model = read(text)
    state = state or [0] * len(model.states)
    return numpy_function(model.rates, model.symbols)(*state, *model.parameters.values()).tolist()


def test_a_whole_file():
    model = read(FILE)
    assert model.states == ("V", "G")
    assert model.description == "Plants and a grazer"
    assert model.parameters == {"r": 1, "K": 10, "h": 0.5, "a": 0.2, "m": 0.1}
    assert model.initial == {"V": 4, "G": 2}
    assert list(model.outputs) == ["Total", "eaten", "P_E"]
    assert model.bounds == {"V": (0, 20), "G": (-math.inf, math.inf)}
    assert model.values({"k": 3})["K"] == 3
    assert rates(FILE, 5, 3) == pytest.approx([2.5 - 2, 1 - 0.3])
    assert from_toml(model_text(model), name="", source="").rates == model.rates


@pytest.mark.parametrize(
    ("name", "encoding", "change"),
    [
        ("A B.ODE", "utf-16", lambda text: text.replace("\n", "\r\n")),
        (
            "m.ode.txt",
            "utf-8-sig",
            lambda text: text.replace("\n", " \t\n\n").replace("\\ \t\n", "\\"),
        ),
        ("m.ode", "cp1252", lambda text: text.replace("'", "’").replace("\n", "\r")),
        ("m.ode", "utf-8", lambda text: text.replace(" ", "\xa0").replace("-v", "−v")),
    ],
)
def test_a_file_as_people_save_it(name, encoding, change, tmp_path):
    (tmp_path / name).write_bytes(change(FILE).encode(encoding))
    assert load_model(tmp_path / name).rates == read(FILE).rates


def test_upper_case_throughout():
    assert rates(FILE.upper(), 5, 3) == rates(FILE, 5, 3)


def test_bounds_from_python_join_those_of_the_file(tmp_path):
    (tmp_path / "m.ode").write_text(FILE)
    model = load_model(tmp_path / "m.ode", bounds={"g": (0, math.inf)})
    assert model.bounds == {"V": (0, 20), "G": (0, math.inf)}


@pytest.mark.parametrize(
    ("formula", "xppaut"),
    [
        ("2^3^2", 64),
        ("a**b**2", 64),
        ("-a^2", -4),
        ("a^(-1)", 0.5),
        ("a/b/2", 0.33333334),
        ("a^2>b", 1),
        ("a*(b>4)", 0),
        ("a>1&b>1", 1),
        ("1|1&0", 1),
        ("not(0)+1", 2),
        ("heav(0)", 1),
        ("sign(0)", 0),
        ("LOG(10)", 2.3025851),
        ("erfc(1)", 0.15729921),
        ("atan2(1,2)", 0.4636476),
        ("PI", 3.1415927),
        ("1.e1", 10),
        ("2*if(0)then(3)else(4)+1", 9),
        ("IF (a) THEN (3) ELSE (4)^2", 9),
        ("if(a<b&b<4)then(1)else(0)", 1),
        ("exp(-a)^2", 0.018315639),
        ("sum(1,3)of(i')*2", 12),
    ],
)
def test_formulas_give_xppauts_values(formula, xppaut):
    assert rates(f"par a=2,b=3\nx'={formula}") == pytest.approx([xppaut], rel=1e-7)


@pytest.mark.parametrize(
    ("text", "xppaut"),
    [
        ("p a=2 b=3\nx'=a+b", [5]),
        ("p = 4\nx'=p", [4]),
        ("x'=1\nd = 3\ny'=2", [1, 2]),
        ("x'=1\nd\ny'=2", [1]),
        ("par a,b=2\nx'=a+b", [2]),
        ("f(t)=t*2\nx'=f(2)", [4]),
        ("x[1..3]'=[j]*2+[j-1]+[j*2]", [4, 9, 14]),
        ("dx[1..2]/dt=a[j]\npar a[1..2]=3", [3, 3]),
        ("# hi \\\ny'=2\nx'=1", [1]),
    ],
)
def test_lines_give_xppauts_values(text, xppaut):
    assert rates(text) == xppaut


def test_blocks_sums_and_shifts():
    text = "num n=3\n%[1..3]\nu[j]'=total-u[j]\n%\ntotal=sum(0,n-1)of((i'+1)*shift(u1,i'))"
    assert rates(text, 1, 10, 100) == [320, 311, 221]


def test_signs_that_xppaut_cannot_read_have_their_usual_meaning():
    assert rates("par a=2\nx'=a*-a + a^-1 + if(a>-1)then(10)else(0)") == [6.5]


@pytest.mark.parametrize("formula", ["x>a+1", "2*x<1", "-x<0", "0<x<1", "x>a^2", "1+x&a"])
def test_a_comparison_that_xppaut_would_group_oddly_is_refused(formula):
    with pytest.raises(InputError, match=r"line 2: .* is ambiguous"):
        read(f"par a=1\nx'=if({formula})then(1)else(0)")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("y'=delay(y,2)", "a delay"),
        ("y'=normal(0,1)", "noise"),
        ("wiener w", "noise"),
        ("markov z 2", "Markov"),
        ("table f % 11 0 1 t", "a table"),
        ("y(t+1)=y", "a map"),
        ("@ total=5, METH=disc", "a map"),
        ("y(t)=int{exp(-t)#y}", "integral equation"),
        ("0=x-1", "algebraic constraint"),
        ("global 1 x-1 {x=0}", "discrete event"),
        ("force=sin(T)\ng=2*force\ny'=g", "not autonomous"),
        ("y'=flr(y)", "function flr"),
        ("#include other.ode", "#include"),
        ("par a=1/2", "only its first digits"),
        ("par a=1,5", "decimal point"),
        ("par a=1e999", "finite number"),
        ("par X=1", "declared twice"),
        ("init z=1", "Unknown state 'z'"),
        ("Predator and prey", "Start a comment with #"),
        ("y'=if(y>1)then(2)", "with all its brackets"),
        ("y'=(y", "never closed"),
        ("%[1..2]\ny[j]'=1", "never closed"),
        ("y'=shift(x,2)", "points to no state"),
        ("# alarmcall: bounds x=1", "write '# alarmcall: bounds"),
        ("# alarmcall: bounds z=0:1", "Unknown state 'z'"),
        ("y[1..999999999]'=1", "limit"),
        ("y'=" + "sum(1,999)of(" * 5 + "1" + ")" * 5, "limit"),
        ("y'=" + "(" * 500 + "1" + ")" * 500, "limit"),
    ],
    ids=lambda text: text[:24],
)
def test_a_refusal_names_the_line_and_the_cause(line, message):
    with pytest.raises(InputError, match=f"m.ode: line 2: .*{message}"):
        read(f"x'=-x\n{line}\n")


@pytest.mark.parametrize("formula", ["x* *2", "2 x", "x x", "x,x", "", "exp()", "x^" * 3000 + "x"])
def test_a_malformed_formula_is_not_mended(formula):
    with pytest.raises(InputError):
        read(f"x'={formula}")


def test_an_output_that_needs_time_is_left_out_with_a_warning():
    with pytest.warns(UserWarning, match="left out.*line 2"):
        model = read("x'=-x\nhours=t/60\naux days=hours/24\naux x=2*x")
    assert dict(model.outputs) == {"x_aux": "2*x"}


def test_damaged_files_load_or_are_refused():
    rng = random.Random(8)
    pieces = [*"()[]%\n\\=,' ^!#@:t²", "[1..3]", "if(", "aux ", "sum(0,2)of(", "shift(v,"]
    loaded = 0
    for _ in range(300):
        at = rng.randrange(len(FILE))
        text = FILE[:at] + rng.choice(pieces) + FILE[at + rng.randrange(3) :]
        try:
            loaded += bool(read(text).states)
        except InputError as error:
            assert str(error).startswith("m.ode: ")
    assert 50 < loaded < 250
