//! MPS and QPLIB as other programs write them.

use crate::bad_input::assert_says;
use crate::formats::QPLIB;
use crate::reader::{FARM, assert_is_farm, kinds, read};
use orthant::io::{Model, Reader, WarningKind::*};

fn relaxed(text: &str) -> Model {
    Reader::default().relax(true).read(text.as_bytes()).unwrap()
}

#[test]
fn these_are_the_same_problem() {
    let (linear, quadratic) = FARM.split_at(FARM.find("QUADOBJ").unwrap());
    let cases = [
        (
            FARM.replace(" E  crew", "LAZYCONS\n E2 crew")
                .replace(" G  feed", "USERCUTS\n G  feed"),
            vec![],
        ),
        (FARM.replace(" N  profit", " N  profit 2 1 0 0"), vec![]),
        (
            FARM.replace(" N  profit", " N  later 1 1 0 0\n N  profit 2 1 0 0"),
            vec![SeveralObjectives],
        ),
        (
            FARM.replace("BOUNDS", "SOS\nBOUNDS")
                .replace("RHS", " m 'MARKER' 'INTORG'\n m 'MARKER' 'INTEND'\nRHS"),
            vec![],
        ),
        (format!("*SENSE:Minimize\n{FARM}\n* The end\n\x1a"), vec![]),
        (format!("*SENSE:Maximize\n{}", FARM.replace("ROWS", "OBJSENSE MIN\nROWS")), vec![]),
        (
            FARM.replace("RHS", "RHS\n limits land 1 profit 3")
                .replace("RANGES", "RANGES\n spread crew 9"),
            vec![RepeatedValue],
        ),
        (FARM.replace("BOUNDS", "BOUNDS\n UP caps oats 1"), vec![RepeatedValue]),
        (FARM.replace("feed      2.0", "feed 0.5 feed 1.5"), vec![RepeatedEntry]),
        (FARM.replace("-5.0", "-2 profit -3\n rye"), vec![RepeatedEntry]),
        (FARM.replace("rye       2.0", "rye 1 rye 1"), vec![RepeatedEntry]),
        (format!("{FARM}BOUNDS\n UP caps rye 1\n"), vec![DataAfterEnd]),
        (format!("{linear}ENDATA\nNAME farm\n{quadratic}"), vec![DataAfterEnd]),
        (
            format!(
                "* Source:     Pyomo MPS Writer\n{}",
                FARM.replace("QUADOBJ", "QUADOBJ\n rye oats 0.5")
            ),
            vec![],
        ),
        (FARM.replace("BOUNDS", "BOUNDS\n PL c ps      rye").replace("caps", "c ps"), vec![]),
        (QPLIB.replace("\nfarm", "\nQPLIB_0000"), vec![]),
        (format!("* Source: Pyomo MPS Writer\n{FARM}"), vec![]),
        (format!("* Class:      LP\n{}", FARM.replace("-7.0", "7.0")), vec![ConstantConvention]),
        (QPLIB.to_owned(), vec![QuadraticConvention]),
        (QPLIB.replace("2 1 1.0\n2 2", "1 2 0.5\n2 2"), vec![QuadraticConvention]),
        (
            QPLIB.replace("2 1 1.0\n2 2", "2 1 0.5\n2 2").replace("\nfarm", "\nfarm CUTEst"),
            vec![QuadraticConvention],
        ),
    ];
    for (text, warnings) in cases {
        let model = read(&text).unwrap_or_else(|error| panic!("{error} in\n{text}"));
        assert_eq!(kinds(&model), warnings, "{text}");
        assert_is_farm(&model);
    }
}

#[test]
fn a_comment_gives_the_sense_and_weights_blend_objectives() {
    let model = read(format!("*SENSE:Maximize\n{FARM}")).unwrap();
    assert_eq!((model.maximize, kinds(&model)), (true, vec![SenseFromComment]));
    let two = FARM
        .replace(" N  profit", " N  profit 1 2 0 0\n N  toil 1 -1 0 0")
        .replace("crew      1.0\nRHS", "crew 1 toil 4\nRHS");
    let model = read(two).unwrap();
    assert_eq!(
        (model.qp.gradient(), model.qp.constant(), kinds(&model)),
        (&[-6.0, -14.0][..], 14.0, vec![])
    );
}

#[test]
fn late_columns_are_counted_and_not_listed() {
    let model =
        read(FARM.replace("QUADOBJ", " UP caps hay 2\n FR caps corn\nQUADOBJ\n peas oats 1"))
            .unwrap();
    assert_eq!(model.column_names, ["oats", "rye", "hay", "corn", "peas"]);
    assert_eq!((model.qp.constraints().bounds().1[2], model.diagnostics[0].count), (2.0, 3));
    assert!(
        matches!(&model.warnings[..], [one] if one.starts_with("line 19: `hay`") && one.contains("2 more"))
    );
}

#[test]
fn relaxed_columns_have_their_conventional_bounds() {
    let marked = FARM.replace("COLUMNS", "COLUMNS\n m 'MARKER' 'INTORG'");
    assert_eq!(relaxed(&marked).qp.constraints().bounds().1, [4.0, 1.0]);
    assert_eq!(kinds(&relaxed(&marked)), [ImplicitBinary]);
    assert_is_farm(&relaxed(&marked.replace("BOUNDS", "BOUNDS\n LO caps rye 0")));
    assert_is_farm(&relaxed(
        &marked.replace("    rye       profit", " m 'MARKER' 'INTEND'\n rye profit"),
    ));
    let semicontinuous = FARM.replace(" UP caps", " LO caps oats 2\n SC caps");
    assert_is_farm(&relaxed(&semicontinuous));
    assert_says(read(&semicontinuous), "semicontinuous variable");
    let kept = Reader::default().integers(true).read::<f64>(semicontinuous.as_bytes()).unwrap().qp;
    assert!(kept.integrality()[0].is_semi() && kept.constraints().bounds().0[0] == 2.0);
}

#[test]
fn refusals_say_what_and_where() {
    let fault =
        |from: &str, to: &str, words: &str| assert_says(read(FARM.replace(from, to)), words);
    fault("ROWS", "OBJNAME\n gain\nROWS", "line 2: OBJNAME names `gain`");
    fault("ROWS", "OBJNAME land\nROWS", "line 2: OBJNAME names `land`");
    fault("RANGES", "SOS", "line 15: special ordered sets (SOS) are not supported");
    fault(
        "ENDATA",
        "INDICATORS\n IF land rye 1\nENDATA",
        "line 23: indicator constraints (INDICATORS) are not supported",
    );
    fault("COLUMNS", "COLUMNS\n S1 s 'MARKER' 'SOSORG'", "line 8: special ordered sets");
}

#[cfg(feature = "gzip")]
#[test]
fn gzip_may_have_several_members_and_padding() {
    use std::io::Read;
    let mut packed = Vec::new();
    for part in [&FARM[..100], &FARM[100..]] {
        flate2::read::GzEncoder::new(part.as_bytes(), Default::default())
            .read_to_end(&mut packed)
            .unwrap();
    }
    for (padding, warnings) in [(&[0; 500][..], vec![]), (b"more", vec![DataAfterEnd])] {
        let model = read([&packed, padding].concat()).unwrap();
        assert_is_farm(&model);
        assert_eq!(kinds(&model), warnings);
    }
}
