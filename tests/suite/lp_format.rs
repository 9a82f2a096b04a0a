//! The LP format, as programs write it and as people type it.

use crate::bad_input::assert_says;
use crate::reader::{FARM, assert_is_farm, kinds, read};
use orthant::io::{Format, Model, Reader, WarningKind};

const INF: f64 = f64::INFINITY;

pub const LP: &str = "\
\\ The farm again
Minimize
 profit: -3 oats - 5 rye + [ oats^2 + oats * rye + 2 rye^2 ] / 2 + 7
Subject To
 land: oats + 1.5 rye <= 8
 feed: 2 oats >= 1
 crew: 2 <= rye <= 3
Bounds
 oats <= 4
End
";

#[test]
fn spellings_of_one_problem_agree() {
    let with = |from: &str, to: &str| {
        assert!(LP.contains(from), "{from}");
        LP.replace(from, to)
    };
    let spellings = [
        LP.to_owned(),
        LP.to_uppercase(),
        with("- 5 rye", "\\* dearer *\\ - 5 rye").replace("Bounds\n", "Bounds:").replace("land:", "bound:\n"),
        with("-3 oats", "gen - 4 gen").replace("oats", "gen"),
        "\\ File written by HiGHS\nmin\n obj: -3 10 -5 .2a + [ +1 10 * 10 +1 10 * .2a +2 .2a * .2a ]/2 +7\nst\n a: +1 10 +1.5 .2a <= +8\n\
         b: +2 10 >= +1\n c: 2 <= +1 .2a <= 3\nbounds\n 10 <= 4\n 0 <= .2a\nend"
            .to_owned(),
        with("\n", "\r\n"),
        with(" ", "").replace("SubjectTo", "st"),
        with(" ", "\t \t"),
        with("\\ The farm again\n", "").replace('\n', " "),
        with("Minimize\n profit:", "min:")
            .replace("Subject To", "s.t.:")
            .replace("Bounds", "bound:"),
        with("Subject To", "such  that\nLazy Constraints"),
        with("\\ The farm again", "\\* The farm,\n again *\\"),
        with("<= 8", "=< 8 \\ acres: x <= 1"),
        with("<= 8", "<\n +0.8e1"),
        with("<=", "≤").replace('-', "−").replace("^2", "²"),
        with(" land:", "").replace(" feed: 2", " + 2").replace(" crew:", ""),
        with("land:", "end:").replace("feed:", "2 :").replace("crew:", "R-1:"),
        with("oats + 1.5 rye <= 8", "0.5 oats\n + 1.5 * rye + 1\n - -0.5 oats <= 9"),
        with("oats + 1.5 rye <= 8", "oats - 8 <= -1.5 rye"),
        with("2 oats >= 1", "1 <= 2 oats"),
        with("2 oats >= 1", "1 <= 2 oats <= +Inf"),
        with("2 <= rye <= 3", "4 >= rye\n + 1 >= 3"),
        with("[ oats^2 + oats * rye + 2 rye^2 ] / 2", "0.5 oats ^ 2 + 0.5 rye*oats + rye**2"),
        with(
            "+ [ oats^2 + oats * rye + 2 rye^2 ] / 2",
            "- [ -1 oats * oats - 2 rye ^2 ]/2 + 2 [ oats * rye ] / 4",
        ),
        with("oats <= 4", "0 <= oats <= 4 rye <= 1e30"),
        with("oats <= 4", "4 >= oats\n infinity >= rye >= 0"),
        with("End", "bin\ngen\nsemi\nsos\nend\n\\ nothing more"),
        with("oats", "x[1,-2]").replace("rye", "e(a,'b')#3"),
        with("oats", "C----1"),
        with("rye", "a-b")
            .replace("^2", " ^2")
            .replace("The farm again", "LP format - for model browsing."),
        with("oats", "bin").replace("rye", "st"),
        with("oats", "info").replace("rye", "end"),
    ];
    for text in spellings {
        let model = read(&text).unwrap_or_else(|error| panic!("{error} in\n{text}"));
        assert_eq!(kinds(&model), [], "{text}");
        assert_is_farm(&model);
    }
}

#[test]
fn names_come_from_the_file_or_are_made_without_collisions() {
    let model = read(
        LP.replace("The farm again", "Problem name: farm")
            .replace("land:", "")
            .replace("feed", "c1"),
    )
    .unwrap();
    assert_eq!(
        (model.name.as_str(), model.row_names),
        ("farm", ["c1_2", "c1", "crew"].map(String::from).into())
    );
    assert_eq!(model.column_names, ["oats", "rye"]);
}

#[test]
fn every_form_of_bound_has_its_meaning() {
    let bounds = |lines: &str| {
        let model: Model =
            Reader::default().relax(true).read(LP.replace("oats <= 4", lines).as_bytes()).unwrap();
        let (lower, upper) = model.qp.constraints().bounds();
        (lower[0], upper[0], kinds(&model))
    };
    for (lines, lower, upper) in [
        ("oats FREE", -INF, INF),
        ("oats = -2", -2.0, -2.0),
        ("oats >= -inf", -INF, INF),
        ("-1 <= oats", -1.0, INF),
        ("-Infinity <= oats <= -1", -INF, -1.0),
        ("oats free\n oats <= 3", -INF, 3.0),
        ("oats <= -1\n oats >= -3", -3.0, -1.0),
        ("oats <= -1\nSemi-Continuous\n oats", 0.0, 0.0),
        ("oats <= 4\nGenerals\n oats rye", 0.0, 4.0),
        ("oats free\nBinaries\n oats", 0.0, 1.0),
        ("2 <= oats <= 4\nSemi-Continuous\n oats", 0.0, 4.0),
    ] {
        assert_eq!(bounds(lines), (lower, upper, vec![]), "{lines}");
    }
    assert_eq!(bounds("oats <= -1"), (0.0, INF, vec![WarningKind::NegativeUpperBound]));
    assert_eq!(bounds("oats <= 1\n oats <= 2"), (0.0, 2.0, vec![WarningKind::RepeatedValue]));
    assert_eq!(bounds("oots <= 1"), (0.0, INF, vec![WarningKind::LateColumn]));
}

#[test]
fn a_negative_upper_bound_leaves_the_lower_one_at_zero() {
    for (row, added) in [("land", "oats"), ("oats", "c4")] {
        let model = read(LP.replace("<= 4", "<= -1").replace("land", row).replace("2 oats", "rye"))
            .unwrap();
        assert_eq!(model.row_names, [row, "feed", "crew", added]);
        let solution = orthant::solve(&model.qp).unwrap();
        assert_eq!(solution.status, orthant::Status::Infeasible);
        let conflict = orthant::conflict(&model.qp, &solution, &Default::default()).unwrap();
        assert_eq!((conflict.rows, conflict.bounds), (vec![3], vec![0]));
    }
    assert_says(read(LP.replace("<= 4", "<= -inf")), "line 9: no value of `oats`");
}

#[test]
fn doubtful_readings_are_told() {
    let told = |from: &str, to: &str| kinds(&read(LP.replace(from, to)).unwrap());
    assert_eq!(told("] / 2", "]"), [WarningKind::QuadraticConvention]);
    for slip in ["oats/2", "oats,rye", "abs(oats)", "2(oats)", "3·oats", "oats³", "oats\u{200b}"]
    {
        assert_eq!(told("2 oats", slip), [WarningKind::AmbiguousName], "{slip}");
    }
    for side in ["8 acres", "8 #land", "$8", "8_000"] {
        assert_eq!(told("8", side), [WarningKind::AmbiguousName], "{side}");
    }
    let model = read(LP.replace("+ 7", "\n\\* constant term = 7 *\\")).unwrap();
    assert_eq!((model.qp.constant(), kinds(&model)), (7.0, vec![WarningKind::ConstantConvention]));
    let listed = LP.replace("End", "Binaries\n gen oats\nEnd").replace("rye", "gen");
    assert_eq!(
        Reader::default()
            .relax(true)
            .read::<f64>(listed.as_bytes())
            .unwrap()
            .qp
            .constraints()
            .bounds()
            .1,
        [1.0; 2]
    );
    assert_eq!(told("End", "End\n rye <= 1"), [WarningKind::DataAfterEnd]);
}

#[test]
fn faults_name_their_line_and_cause() {
    let fault = |from: &str, to: &str, words: &str| assert_says(read(LP.replace(from, to)), words);
    fault("1.5", "1,5", "line 5: `1,5` is not a number; write it with a decimal point");
    fault("1.5", "1.5.2", "line 5: `1.5.2` is not a number");
    fault("1.5", "1e999", "line 5: a coefficient is infinite");
    fault("+ 1.5", "1.5", "line 5: found `1.5 rye <= 8`");
    fault("2 oats", "2 (oats + rye)", "line 6: `(oats` is no name; parentheses");
    fault("2 oats", "[ oats^3 ]", "line 6: the only power");
    fault(">= 1", "= 1 -> rye <= 2", "line 6: indicator constraints are not supported");
    fault(">= 1", ">= 1;", "line 6: a semicolon");
    fault("+ 7", "+ hay;", "line 3: a semicolon");
    fault(">= 1", ">=", "line 6: the row has no right-hand side");
    fault("1.5", "3/2", "line 5: a fraction");
    fault("rye <= 3", "rye >= 3", "line 7: a range has");
    fault("2 <= rye", "4 <= rye", "line 7: no value of `crew`");
    fault("oats^2", "oats^3", "line 3: the only power");
    fault("oats^2", "oats", "linear terms stand outside");
    fault("Subject To\n", "", "line 4: found `land:");
    fault("oats <= 4", "oats + rye <= 4", "line 9: found `+ rye <= 4`");
    fault("End", "General\n rye\nEnd", "rye is an integer");
    fault("End", "Semi\n rye >= many\nEnd", "line 11: found `many`");
    fault("End", "SOS\n s: S1:: oats:1 rye:2\nEnd", "special ordered sets (SOS) are not supported");
    fault("Minimize", "Minimize multi-objectives", "line 2: several objectives are not supported");
    fault("Minimize", "Minimixe", "line 2: found `Minimixe`");
    (0..LP.len() - 1).for_each(|cut| assert!(read(&LP[..cut]).is_err(), "{cut}"));
}

#[test]
fn names_that_do_not_fit_are_changed_without_collisions() {
    let names =
        ["a b", "a_b", "a_b", "1st", "End", "inflow", "x[1]", "x(1)", "é)", "", "x9", "$", "a+b"];
    let qp = orthant::Qp::builder(orthant::hessian::SparseHessian::zeros(13), [1.0; 13]);
    let mut model = Model::new(qp.rows([[2.0; 13]; 13], 1.0, 2.0).build().unwrap());
    model.column_names = names.map(String::from).into();
    model.row_names =
        model.column_names.iter().map(|name| name.replace("x9", "a_b_upper")).collect();
    for (format, changed) in [(Format::Lp, 16), (Format::Qps, 6)] {
        let mut file = Vec::new();
        let warnings = model.write(format, &mut file).unwrap();
        assert_eq!(
            warnings.iter().map(|w| (w.kind, w.count)).collect::<Vec<_>>(),
            [(WarningKind::Renamed, changed)]
        );
        let again = read(&file).unwrap();
        assert_eq!((again.qp.constraints(), kinds(&again)), (model.qp.constraints(), vec![]));
        assert!(
            [1, 7, 10].iter().all(|&j| again.column_names[j] == names[j]),
            "{:?}",
            again.column_names
        );
    }
}

fn written(model: &Model, format: Format) -> String {
    let mut file = Vec::new();
    model.write(format, &mut file).unwrap();
    String::from_utf8(file).unwrap()
}

#[test]
fn names_that_other_programs_misread_are_changed() {
    let long = "é".repeat(200);
    let names = ["eel", "Name", "OBJSENSE", "qsection", "st", &long].map(String::from);
    let qp = orthant::Qp::builder(orthant::hessian::SparseHessian::zeros(6), [1.0; 6]);
    let mut model = Model::new(qp.rows([[2.0; 6]; 2], 1.0, INF).build().unwrap());
    (model.column_names, model.row_names) = (names.to_vec(), names[..2].to_vec());
    for (format, expected) in [
        (Format::Lp, ["_eel", "Name", "OBJSENSE", "qsection", "_st"]),
        (Format::Qps, ["eel", "_Name", "_OBJSENSE", "_qsection", "st"]),
    ] {
        let again = read(written(&model, format)).unwrap();
        assert_eq!(again.column_names[..5], expected);
        assert!(again.column_names[5].len() < 255 && again.row_names == model.row_names);
    }
}

#[test]
fn a_free_row_has_a_finite_side_and_stays_free() {
    for upper in [1.0, 1e30] {
        let qp = orthant::Qp::builder([[1.0]], [1.0]).rows([[1.0]; 2], [-INF, -upper], INF);
        let model = Model::new(qp.bounds(0.0, upper).build().unwrap());
        let text = written(&model, Format::Lp);
        assert!(text.contains("r0: + x0 >= -1e30\n"), "{text}");
        assert_eq!(read(text).unwrap().qp.constraints(), model.qp.constraints());
    }
}

#[test]
fn the_constant_is_a_fixed_column_unless_that_was_edited() {
    let text = written(&read(FARM.replace("rye", "Constant")).unwrap(), Format::Lp);
    assert!(text.contains("+ 7 Constant_2 ") && text.contains(" Constant_2 = 1\n"), "{text}");
    assert_is_farm(&read(&text).unwrap());
    for (from, to) in [("Constant_2 = 1", "Constant_2 = 2"), ("feed:", "feed: Constant_2")] {
        assert_eq!(read(text.replace(from, to)).unwrap().qp.dim(), 3);
    }
}

#[test]
fn the_first_form_of_written_files_is_still_read() {
    let text = "\\ Problem name: p\n\\ orthant 1 only inf is infinite\nMinimize\n objective: + eel + 7\nSubject To\n \
                r0: + eel >= -inf\n r1: + eel >= -1e30\nBounds\n -inf <= eel <= -1\nEnd\n";
    let qp = read(text).unwrap().qp;
    let c = qp.constraints();
    assert_eq!((qp.constant(), c.bounds()), (7.0, (&[-INF][..], &[-1.0][..])));
    assert_eq!(c.row_bounds().0, [-INF, -1e30]);
}

#[test]
fn a_range_that_was_edited_stays_two_rows() {
    let text = written(&read(FARM).unwrap(), Format::Lp);
    assert_is_farm(&read(&text).unwrap());
    assert_eq!(
        read(text.replace("crew_upper: + rye", "crew_upper: + 2 rye")).unwrap().row_names.len(),
        4
    );
}

#[test]
fn the_example_has_a_twin() {
    let open = |kind| {
        Reader::default()
            .open::<f64>(format!("{}/examples/portfolio.{kind}", env!("CARGO_MANIFEST_DIR")))
    };
    assert_eq!(format!("{:?}", open("lp").unwrap()), format!("{:?}", open("qps").unwrap()));
}
