//! The MPS and QPS reader.

use crate::bad_input::assert_says;
use orthant::Qp;
use orthant::io::{Model, Reader, WarningKind};

const INF: f64 = f64::INFINITY;

/// In the fixed format, which the free one can read too.
pub const FARM: &str = "\
NAME          farm
ROWS
 N  profit
 L  land
 G  feed
 E  crew
COLUMNS
    oats      profit    -3.0           land      1.0
    oats      feed      2.0
    rye       profit    -5.0           land      1.5
    rye       crew      1.0
RHS
    limits    land      8.0            feed      1.0
    limits    crew      2.0            profit    -7.0
RANGES
    spread    crew      1.0
BOUNDS
 UP caps      oats      4.0
QUADOBJ
    oats      oats      1.0
    oats      rye       0.5
    rye       rye       2.0
ENDATA
";

pub fn kinds(model: &Model) -> Vec<WarningKind> {
    model.diagnostics.iter().map(|warning| warning.kind).collect()
}

pub fn read(text: impl AsRef<[u8]>) -> orthant::Result<Model> {
    Reader::default().read(text.as_ref())
}

#[track_caller]
pub fn assert_is_farm(model: &Model) {
    let expected = Qp::builder([[1.0, 0.5], [0.5, 2.0]], [-3.0, -5.0])
        .constant(7.0)
        .rows([[1.0, 1.5], [2.0, 0.0], [0.0, 1.0]], [-INF, 1.0, 2.0], [8.0, INF, 3.0])
        .bounds(0.0, [4.0, INF]);
    assert_eq!(format!("{:?}", model.qp), format!("{:?}", expected.build().unwrap()));
}

#[test]
fn names_and_numbers_are_read() {
    let model = read(FARM).unwrap();
    assert_is_farm(&model);
    assert_eq!((model.name.as_str(), model.maximize, model.warnings.len()), ("farm", false, 0));
    assert_eq!(model.column_names, ["oats", "rye"]);
    assert_eq!(model.row_names, ["land", "feed", "crew"]);
}

#[test]
fn spellings_of_one_problem_agree() {
    let words = |line: &str| line.split_whitespace().collect::<Vec<_>>().join("\t");
    let spellings = [
        FARM.replace('\n', "\r\n"),
        FARM.replace('\n', "\r"),
        format!("\u{feff}{}", FARM.trim_end()),
        FARM.to_lowercase(),
        FARM.lines().map(|line| words(line) + "\n").collect(),
        FARM.lines().map(|line| format!("  {line}\n\n")).collect(),
        FARM.replace("oats", "o ts").replace("land", "l nd"),
        FARM.replace("rye", "RHS"),
        FARM.replace("feed", "$eed"),
        FARM.replace("limits", "      ").replace("spread", "      ").replace("caps", "    "),
        FARM.replace("1.5\n", "0.15D1 $ an acre and a half\n* a comment\n"),
        FARM.replace("feed      2.0", "feed 0.5 feed 1.5"),
        FARM.replace(" L  land", " N  spare\n L  land")
            .replace("crew      1.0\nRHS", "crew 1 spare 9\nRHS"),
        FARM.replace("oats      rye ", "rye oats"),
        FARM.replace("QUADOBJ", "QSECTION profit"),
        FARM.replace("ROWS", "REFROW\n    land\nROWS"),
        FARM.replace("ROWS", "REFROW land\nROWS"),
        FARM.replace("QUADOBJ", "QMATRIX\n rye oats 0.5"),
        FARM.replace("BOUNDS", "BOUNDS\n UP caps rye 1e20"),
        FARM.replace("ROWS", "OBJSENSE\n    MIN\nOBJNAME\n    profit\nROWS\n N other"),
    ];
    for text in spellings {
        assert_is_farm(&read(&text).unwrap_or_else(|error| panic!("{error} in\n{text}")));
    }
}

#[test]
fn encodings_are_told_from_the_bytes() {
    let text = FARM.replace("rye", "blé");
    let marked = format!("\u{feff}{text}");
    let encodings: [Vec<u8>; 4] = [
        text.chars().map(|c| c as u8).collect(),
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
    ];
    for model in encodings.map(|bytes| read(bytes).unwrap()) {
        assert_is_farm(&model);
        assert_eq!(model.column_names[1], "blé");
    }
}

#[cfg(feature = "gzip")]
#[test]
fn gzip_is_read_and_a_cut_stream_is_refused() {
    use std::io::Read;
    let mut packed = Vec::new();
    flate2::read::GzEncoder::new(FARM.as_bytes(), Default::default())
        .read_to_end(&mut packed)
        .unwrap();
    assert_is_farm(&read(&packed).unwrap());
    assert_says(read(&packed[..packed.len() / 2]), "gzip");
}

#[test]
fn every_bound_type_and_range_has_its_meaning() {
    let bounds = |lines: &str| {
        let model = read(FARM.replace(" UP caps      oats      4.0", lines)).unwrap();
        let (lower, upper) = model.qp.constraints().bounds();
        (lower[0], upper[0], model.warnings.len())
    };
    assert_eq!(bounds(" LO b oats -2"), (-2.0, INF, 0));
    assert_eq!(bounds(" FX b oats 3"), (3.0, 3.0, 0));
    assert_eq!(bounds(" FR b oats"), (-INF, INF, 0));
    assert_eq!(bounds(" MI oats\n UP oats 1"), (-INF, 1.0, 0));
    assert_eq!(bounds(" UP b oats 1\n PL b oats"), (0.0, INF, 0));
    assert_eq!(bounds(" UP b oats -1"), (-INF, -1.0, 1));
    assert_eq!(bounds(" UP b oats -1\n LO b oats -3"), (-3.0, -1.0, 0));
    assert_eq!(bounds(" UP b oats 1\n UP other oats 2"), (0.0, 1.0, 1));

    let model =
        read(FARM.replace("crew      1.0\nBOUNDS", "crew -1\n spread land -3 feed 4\nBOUNDS"))
            .unwrap();
    assert_eq!(model.qp.constraints().row_bounds(), (&[5.0, 1.0, 1.0][..], &[8.0, 5.0, 2.0][..]));
}

#[test]
fn a_maximization_is_negated() {
    let model = read(FARM.replace("ROWS", "OBJSENSE MAX\nROWS")).unwrap();
    assert_eq!((model.qp.gradient(), model.qp.constant()), (&[3.0, 5.0][..], -7.0));
    assert_eq!(model.qp.hessian().matrix().column(0).next(), Some((0, -1.0)));
    assert_eq!(model.objective_in_file(2.0), -2.0);
}

#[test]
fn faults_name_their_line_and_cause() {
    let fault =
        |from: &str, to: &str, words: &str| assert_says(read(FARM.replace(from, to)), words);
    fault("1.5", "1,5", "line 10: `1,5` is not a number; write it with a decimal point");
    fault("1.5", "NaN", "line 10: `NaN` is not a number");
    fault("1.5", "inf", "line 10: `inf` is infinite");
    fault("rye       crew", "rye       crow", "line 11: the row `crow` is unknown");
    fault("oats      4.0", "oats", "line 18: the UP bound of `oats` has no value");
    fault("BOUNDS", "BOUNDS\n LO caps oats 5", "line 19: no value of `oats` lies between");
    fault(" G  feed", " G  land", "line 5: the row `land` is declared twice");
    fault("ENDATA\n", "", "line 22: the file ends without ENDATA");
    fault("QUADOBJ", "QMATRIX", "line 19: QMATRIX is not symmetric");
    fault("QUADOBJ", "QCMATRIX lane", "line 19: the row `lane` is unknown");
    fault("QUADOBJ", "CSECTION land", "line 19: cones (CSECTION) are not supported");
    fault("RANGES", "RANGERS", "line 15: found `RANGERS`");
    fault("ROWS", "\x1b[32mROWS\x1b[0m", "colour codes");
    assert_says(read(""), "line 1");
}

#[test]
fn integer_variables_are_kept_or_relaxed_as_asked() {
    for text in [
        FARM.replace("COLUMNS", "COLUMNS\n m 'MARKER' 'INTORG'")
            .replace("BOUNDS", "BOUNDS\n PL rye"),
        FARM.replace(" UP ", " UI "),
    ] {
        assert!(read(&text).unwrap_err().to_string().contains("`Reader::integers`"));
        let kept = Reader::default().integers(true).read::<f64>(text.as_bytes()).unwrap();
        assert_eq!(kept.qp.integrality()[0], orthant::Integrality::Integer);
        assert_is_farm(&Reader::default().relax(true).read(text.as_bytes()).unwrap());
    }
}

#[test]
fn messages_show_names_short_and_without_control_characters() {
    for name in ["a\x1b[2Jb\u{9b}\x7f\u{202e}".to_owned(), "q".repeat(100_000)] {
        let refusals = [
            FARM.replace("rye       crew", &format!("rye {name}")),
            FARM.replace("1.5", &name),
            format!("min\n x\nst\n x + ({}\nend", name.replace(['\x1b', '['], "")),
            crate::formats::QPLIB.replace("minimize", &name),
        ];
        let model = read(FARM.replace("QUADOBJ", &format!(" UP caps {name} 1\nQUADOBJ"))).unwrap();
        assert_eq!(model.column_names[2], name);
        let solution = orthant::solve(&model.qp).unwrap();
        let others = [
            model.warnings[0].clone(),
            model.write(orthant::io::Format::Lp, Vec::new()).unwrap()[0].to_string(),
            solution.summary().names(&[], &model.column_names).to_string().replace('\n', " "),
        ];
        let refusals = refusals.map(|text| read(text).unwrap_err().to_string());
        for text in refusals.iter().chain(&others) {
            assert!(
                text.len() < 600 && !text.contains(|c: char| c.is_control() || c == '\u{202e}'),
                "{text:?}"
            );
        }
    }
}
