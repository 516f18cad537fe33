use super::Crs;

const ESRI_DEGREES: &str = r#"GEOGCS["GCS_WGS_1984",DATUM["D_WGS_1984",SPHEROID["WGS_1984",6378137.0,298.257223563]],PRIMEM["Greenwich",0.0],UNIT["Degree",0.0174532925199433]]"#;

fn esri_grid(meridian: f64, unit: f64) -> String {
    format!(
        r#"PROJCS["Grid",{ESRI_DEGREES},PROJECTION["Transverse_Mercator"],PARAMETER["False_Easting",500000.0],PARAMETER["False_Northing",0.0],PARAMETER["Central_Meridian",{meridian}],PARAMETER["Scale_Factor",0.9996],UNIT["Unit",{unit}]]"#
    )
}

const WKT2_GRID: &str = r#"PROJCRS["Local (""new"")", BASEGEOGCRS["WGS 84",
    ENSEMBLE["World Geodetic System 1984 ensemble", ELLIPSOID["WGS 84",6378137,298.257223563]], ID["EPSG",4326]],
    CONVERSION["c", METHOD["Transverse Mercator"], PARAMETER["Longitude of natural origin",10],
    PARAMETER["Scale factor at natural origin",0.9996], PARAMETER["False easting",500000]],
    CS[Cartesian,2], AXIS["(E)",east,LENGTHUNIT["metre",1]]]"#;

const JSON_GRID: &str = r#"{"name":"Local","base_crs":{"datum":{"name":"WGS84","ellipsoid":{"semi_major_axis":6378137}}},
    "conversion":{"method":{"name":"Transverse Mercator"},"parameters":[{"name":"False easting","value":500000},
    {"name":"Longitude of natural origin","value":10},{"name":"Scale factor at natural origin","value":0.9996}]},
    "coordinate_system":{"axis":[{"unit":"metre"}]}}"#;

#[test]
fn spellings_of_one_system_are_the_same_and_others_are_not() {
    let (zone, local, feet) = (esri_grid(9.0, 1.0), esri_grid(10.0, 1.0), esri_grid(9.0, 0.3048));
    let nad83 = ESRI_DEGREES.replace("WGS_1984", "North_American_1983");
    let systems: [&[&str]; 6] = [
        &["EPSG:4326", "srid:4326", "CRS:84", "urn:ogc:def:crs:OGC:1.3:CRS84", ESRI_DEGREES],
        &["epsg:4269", "http://www.opengis.net/def/crs/EPSG/0/4269", &nad83],
        &["EPSG:3857", "ESRI:102100", "urn:ogc:def:crs:EPSG::900913"],
        &["EPSG:32632", &zone],
        &[&local, WKT2_GRID, JSON_GRID],
        &[&feet],
    ];
    let all = || (0..).zip(systems).flat_map(|(n, all)| all.iter().map(move |text| (n, *text)));
    for ((one, a), (other, b)) in all().flat_map(|a| all().map(move |b| (a, b))) {
        let same = Crs::parse(a).unwrap().is_same(&Crs::parse(b).unwrap());
        assert_eq!(same, Some(one == other), "{a}\n{b}");
    }
    assert_eq!(Crs::epsg(2263).is_same(&Crs::parse(&local).unwrap()), None);
    assert_eq!([Crs::parse(" "), Crs::parse("srid:0")], [None, None]);
    assert_eq!(Crs::parse(&zone).unwrap().to_string(), "EPSG:32632 (Grid)");
}

#[test]
fn a_cut_definition_is_kept_as_text() {
    for length in 8..WKT2_GRID.len() - 1 {
        assert_eq!(Crs::parse(&WKT2_GRID[..length]).unwrap().authority, None);
    }
    assert_eq!(Crs::parse(&"A[\x1b".repeat(9999)).unwrap().to_string(), "A[?".repeat(33) + "A");
}
