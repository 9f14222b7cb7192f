"""The rows of the speed table for models that a diffusion drives."""

from benchmarks.rows import CASES, Measurement, measure_case, read_cases, row

CASES.update(read_cases("heston") | read_cases("periods"))


@row(target=1)
def heston() -> Measurement:
    return measure_case("table1_AA", tol=1e-5)


@row(target=15)
def clock() -> Measurement:
    return measure_case("kobol_on_a_cir_clock", tol=1e-4)
