//! QPLIB, the writers, and the limits on size.

use crate::bad_input::assert_says;
use crate::reader::{FARM, read};
use crate::support::problems::Dense;
use crate::support::{dense, for_seeds};
use orthant::io::{Format, Reader, WarningKind, write_lp, write_qps};
use orthant::{Qp, Scalar};
use std::io::Read;

in_both_precisions!(written_problems_come_back_bit_for_bit);

const INF: f64 = f64::INFINITY;

pub const QPLIB: &str = "\
! The farm again
farm
CCL
minimize
2 # variables
3 # constraints
3 # quadratic terms
1 1 1.0
2 1 1.0
2 2 2.0
-3.0 # default linear term
1
2 -5.0
7.0 # constant
4 # constraints' terms
1 1 1.0
1 2 1.5
2 1 2.0
3 2 1.0
1.79769313486232E+308 # infinity
1.0 # default left-hand side
2
1 -1.79769313486232E+308
3 2.0
1.79769313486232E+308 # default right-hand side
2
1 8.0
3 3.0
0.0 # default lower bound
0
4.0 # default upper bound
1
2 1e30
0.0 # starting x
0
0.0 # starting y
0
0.0 # starting z
0
1 # names of variables
2 rye
0 # names of constraints
";

#[test]
fn qplib_gives_the_problem_that_qps_does() {
    let model = read(QPLIB).unwrap();
    assert_eq!(format!("{:?}", model.qp), format!("{:?}", read(FARM).unwrap().qp));
    assert_eq!([model.column_names, model.row_names].concat(), ["x1", "rye", "c1", "c2", "c3"]);

    let binary = "b\nQBN\nmaximize\n2\n1\n2 1 4\n1\n0\n0\n1e20\n";
    assert_says(read(binary), "integer");
    let kept = Reader::default().integers(true).read::<f64>(binary.as_bytes()).unwrap();
    assert_eq!(kept.qp.integrality(), [orthant::Integrality::Integer; 2]);
    let relaxed = Reader::default().relax(true).read::<f64>(binary.as_bytes()).unwrap();
    assert_eq!(relaxed.objective_in_file(orthant::solve(&relaxed.qp).unwrap().objective), 4.0);
}

#[test]
fn faults_in_qplib_name_their_line() {
    assert_says(read(QPLIB.replace("CCL", "CCQ")), "line 16: the line is too short");
    assert_says(read(QPLIB.replace("2 1 1.0", "3 1 1.0")), "line 9: `3` is no index");
    assert_says(read(&QPLIB[..QPLIB.find("7.0").unwrap()]), "cut short");
    assert_says(
        read(QPLIB.replace("2 # variables", "2000000000")),
        "line 5: the number of variables exceeds",
    );
    assert_says(read(QPLIB.replace("3 # quadratic", "4000000000000 #")), "line 11");
}

#[test]
fn a_count_in_qplib_must_be_borne_out_by_its_lines() {
    let declaring = |from: &str, count: usize| read(QPLIB.replace(from, &format!("{count}\n")));
    assert_says(
        declaring("2 # variables\n", 20_000_000),
        "line 5: the file declares 20000000 variables, but mentions 2",
    );
    assert_says(
        declaring("3 # constraints\n", 20_000_000),
        "line 6: the file declares 20000000 constraints",
    );
    assert_eq!(declaring("2 # variables\n", 1000).unwrap().qp.dim(), 1000);

    let wide = |index: fn(usize) -> usize| {
        let costs: String = (1..=150_000).map(|j| format!("{} 1\n", index(j))).collect();
        read(format!("w\nLCB\nminimize\n150000\n0\n150000\n{costs}0\n1e20\n0\n0\n1\n0\n"))
    };
    assert_eq!(wide(|j| j).unwrap().qp.dim(), 150_000);
    assert_says(wide(|_| 1), "but mentions 1;");
}

#[test]
fn endless_input_is_refused() {
    assert_says(
        Reader::default().read::<f64>("NAME\n".as_bytes().chain(std::io::repeat(b'a'))),
        "line 2: the line is longer",
    );
    assert_says(read(b"PK\x03\x04"), "zip archive");
}

#[cfg(feature = "gzip")]
#[test]
fn a_gzip_bomb_is_refused() {
    let mut member = Vec::new();
    flate2::read::GzEncoder::new(std::io::repeat(b'\n').take(1 << 20), flate2::Compression::best())
        .read_to_end(&mut member)
        .unwrap();
    assert_says(read(member.repeat(100)), "expands beyond");
}

fn written_problems_come_back_bit_for_bit<T: Scalar>() {
    for_seeds(200, |rng| {
        let (n, m) = (rng.size(0, 5), rng.size(0, 5));
        let mut awkward =
            || rng.signed() / 3.0 * 10f64.powi([0, 0, 0, -1, -25, 25][rng.size(0, 5)]);
        let (root, a) = (
            dense::Matrix::from_fn(n, n, |_, _| awkward()),
            dense::Matrix::from_fn(m, n, |_, _| awkward()),
        );
        let (g, constant) = ((0..n).map(|_| -awkward()).collect(), awkward());
        let interval = |k: usize| match (k % 5, awkward(), awkward()) {
            (0, p, _) if p > 0.0 => (p, p),
            (0, ..) => (-INF, INF),
            (1, p, q) if q > 0.0 => (-p, INF),
            (1, p, _) => (-INF, -p),
            (_, p, q) => (p.min(q), p.max(q)),
        };
        let (lower, upper) = (0..m + n).map(interval).unzip();
        let problem = Dense { h: &root + root.transpose(), g, a, lower, upper };
        let (qp, mut file) = (
            problem.builder(problem.hessian::<T>()).constant(T::of(constant)).build().unwrap(),
            Vec::new(),
        );
        write_qps(&qp, &mut file).unwrap();
        let again: Qp<T> = Reader::default().read(file.as_slice()).unwrap().qp;
        assert_eq!(format!("{again:?}"), format!("{qp:?}"));
        file.clear();
        write_lp(&again, &mut file).unwrap();
        let again: Qp<T> = Reader::default().read(file.as_slice()).unwrap().qp;
        assert_eq!(format!("{again:?}"), format!("{qp:?}"));
    });
}

#[test]
fn a_model_keeps_its_names_and_its_sense() {
    let (model, mut file) = (
        read(FARM.replace("ROWS", "OBJSENSE MAX\nROWS").replace("land", "objective")).unwrap(),
        Vec::new(),
    );
    model.write_qps(&mut file).unwrap();
    let (again, mut twin) = (read(file).unwrap(), Vec::new());
    assert_eq!(
        again.write(Format::Lp, &mut twin).unwrap()[0].kind,
        WarningKind::ConstantConvention
    );
    assert_eq!(format!("{again:?} {:?}", read(twin).unwrap()), format!("{model:?} {model:?}"));
}
