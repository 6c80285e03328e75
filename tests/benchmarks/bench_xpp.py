"""How quickly an .ode file that is past a limit is refused, and a large one read."""

import time

from measurement import Measurement, in_new_process

PAST_A_LIMIT = {
    "a billion states": "x[1..999999999]'=1",
    "nested sums": "x'=sum(1,999)of(sum(1,999)of(x))",
    "sums in an array": "x[1..200]'=sum(0,199)of(shift(x1,i')*x[j]*i')",
    "functions that double": "x'=f40(x)\nf0(u)=u*u\nf[1..40](u)=f[j-1](u)+f[j-1](u+1)",
    "brackets": "x'=" + "(" * 900_000,
}
COMMUNITY = "x[0..49]'=x[j]*(1-sum(0,49)of(shift(x0,i')/(1+abs([j]-i'))))"


def measure():
    return in_new_process(__file__)


def main():
    import ecosim_core as eco
    from ecosim_core.files.xpp.importing import model_text

    for name, text in PAST_A_LIMIT.items():
        start = time.perf_counter()
        try:
            model_text(text, "large.ode")
        except eco.InputError:
            Measurement(f"refuse {name}", time.perf_counter() - start, "s", 1).send()
        else:
            raise AssertionError(f"{name} was accepted")
    start = time.perf_counter()
    eco.loads(model_text(COMMUNITY, "community.ode")[0])
    Measurement("read 50 competing species", time.perf_counter() - start, "s", None).send()


if __name__ == "__main__":
    main()
