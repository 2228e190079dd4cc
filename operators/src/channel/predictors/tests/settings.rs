//! Settings cannot hold a wrong value, however they are made.

use super::*;
use crate::channel::predictors::Mode;

#[test]
fn a_wrong_value_is_refused_by_name() {
    let (adaptive, plain) = (Settings::builder, || Settings::builder().mode(Mode::Plain));
    for (builder, setting, cause) in [
        (adaptive().order(0), "order", "from 1 to 65536"),
        (adaptive().order(65_537), "order", "from 1 to 65536"),
        (
            plain().algorithm(Algorithm::Ons).order(2_049),
            "order",
            "to 2048 for ons",
        ),
        (plain().alpha(0.0), "alpha", "not 0.0"),
        (plain().step(f64::NAN), "step", "not NaN"),
        (plain().step(f64::INFINITY), "step", "not inf"),
        (plain().epsilon(-1.0), "epsilon", "not -1.0"),
        (adaptive().step(0.1), "step", "only with mode = \"plain\""),
        (
            adaptive().offset(true),
            "offset",
            "only with mode = \"plain\"",
        ),
    ] {
        let error = builder.build().unwrap_err();
        assert_eq!(error.setting(), setting);
        assert!(error.to_string().contains(cause), "{error}");
    }
}

#[test]
fn a_default_equals_the_same_value_spelt_out() {
    assert_eq!(Settings::builder().build(), Ok(Settings::default()));
    let plain = Settings::builder().mode(Mode::Plain);
    assert_eq!(
        plain.clone().build(),
        plain.alpha(1.0).step(0.1).epsilon(0.0).build()
    );
}

#[test]
fn deserialising_checks_too() {
    let settings = Settings::builder()
        .mode(Mode::Plain)
        .alpha(2.0)
        .build()
        .unwrap();
    let bytes = bincode::serialize(&settings).unwrap();
    assert_eq!(bincode::deserialize::<Settings>(&bytes).unwrap(), settings);
    let bytes = bincode::serialize(&Settings::builder().order(0)).unwrap();
    assert!(bincode::deserialize::<Settings>(&bytes).is_err());
}
