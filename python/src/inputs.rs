//! Python's arrays, geometries and tables as inputs.

use crate::ranks::{Ranks, exception};
use crate::table::STREAM;
use arrow_array::builder::LargeBinaryBuilder;
use arrow_array::ffi_stream::FFI_ArrowArrayStream;
use arrow_array::ffi_stream::RecordBatchStreamReader;
use arrow_array::{ArrayRef, FixedSizeListArray, Float64Array, RecordBatch, RecordBatchIterator};
use arrow_buffer::{Buffer, ScalarBuffer};
use arrow_schema::{ArrowError, DataType, Field, Schema};
use cgmgeo::embed::{ArrowStream, MemoryInput, Reader};
use numpy::{PyArray2, PyArrayMethods, PyReadonlyArray1, PyUntypedArrayMethods};
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyCapsule};
use std::collections::HashMap;
use std::ffi::OsString;
use std::panic::AssertUnwindSafe;
use std::path::PathBuf;
use std::ptr::NonNull;
use std::sync::Arc;

/// A file, or what stands in for one of that name.
#[pyclass(frozen, from_py_object, module = "cgmgeo._native")]
#[derive(Clone)]
pub struct Input {
    #[pyo3(get)]
    name: OsString,
    /// The bytes in memory, or none for a file.
    #[pyo3(get)]
    size: Option<usize>,
    lent: Option<MemoryInput>,
}

#[pymethods]
impl Input {
    #[staticmethod]
    fn file(path: PathBuf) -> Self {
        Self { name: path.into(), size: None, lent: None }
    }

    #[staticmethod]
    fn array(name: OsString, rows: &Bound<PyArray2<f64>>) -> PyResult<Self> {
        let lent =
            MemoryInput::array(&name, rows.shape()[1], borrowed(rows)?).map_err(exception)?;
        Ok(Self { name, size: Some(8 * rows.len()), lent: Some(lent) })
    }

    #[staticmethod]
    fn table(name: OsString, stream: &Bound<PyCapsule>) -> PyResult<Self> {
        let (schema, batches) = batches_in(&name, stream)?;
        Self::of_batches(name, schema, batches)
    }

    /// `shapes` has coordinates or WKB, and `attributes` one batch or none. `geo` is GeoParquet's
    /// metadata, which calls the shapes `column`.
    #[staticmethod]
    fn geometries(
        name: OsString,
        shapes: &Bound<PyAny>,
        column: &str,
        geo: String,
        attributes: Option<&Bound<PyCapsule>>,
    ) -> PyResult<Self> {
        let shapes = match shapes.cast::<PyArray2<f64>>() {
            Ok(coordinates) => points(coordinates)?,
            Err(_) => binaries(shapes.extract()?)?,
        };
        let (mut fields, mut arrays) = (Vec::new(), Vec::new());
        if let Some((schema, batches)) =
            attributes.map(|stream| batches_in(&name, stream)).transpose()?
        {
            fields.extend(schema.fields.iter().cloned());
            let whole = arrow_select::concat::concat_batches(&Arc::new(schema), &batches);
            arrays.extend_from_slice(whole.map_err(refusal(&name))?.columns());
        }
        fields.push(Field::new(column, shapes.data_type().clone(), true).into());
        arrays.push(shapes);
        let schema = Schema::new(fields).with_metadata(HashMap::from([("geo".to_owned(), geo)]));
        let batch = RecordBatch::try_new(schema.clone().into(), arrays).map_err(refusal(&name))?;
        Self::of_batches(name, schema, vec![batch])
    }
}

impl Input {
    fn of_batches(name: OsString, schema: Schema, batches: Vec<RecordBatch>) -> PyResult<Self> {
        let size = Some(batches.iter().map(RecordBatch::get_array_memory_size).sum());
        let reader = RecordBatchIterator::new(batches.into_iter().map(Ok), schema.into());
        let mut stream = FFI_ArrowArrayStream::new(Box::new(reader));
        // SAFETY: it is a valid stream.
        let stream = unsafe { ArrowStream::from_raw((&raw mut stream).cast()) };
        let lent = MemoryInput::table(&name, stream).map_err(exception)?;
        Ok(Self { name, size, lent: Some(lent) })
    }

    pub fn lent_to(self, ranks: &Ranks) -> Option<MemoryInput> {
        self.lent.map(|lent| if ranks.has_shares() { lent.into_share() } else { lent })
    }

    pub fn reader(self, ranks: &Ranks, flags: Vec<OsString>) -> Reader {
        let name = self.name.clone();
        match self.lent_to(ranks) {
            Some(lent) => Reader::of_memory(lent, flags),
            None => Reader::of_file(name, flags),
        }
    }
}

fn refusal(name: &OsString) -> impl Fn(ArrowError) -> PyErr {
    move |cause| PyValueError::new_err(format!("{}: {cause}", name.display()))
}

/// With the GIL, which a stream that Python code feeds may need.
fn batches_in(name: &OsString, capsule: &Bound<PyCapsule>) -> PyResult<(Schema, Vec<RecordBatch>)> {
    let pointer = capsule.pointer_checked(Some(STREAM))?;
    // SAFETY: a capsule of this name holds such a stream.
    let reader =
        unsafe { RecordBatchStreamReader::from_raw(pointer.as_ptr().cast()) }.map_err(|cause| {
            PyTypeError::new_err(format!(
                "{}: expected a stream of a table: {cause}",
                name.display()
            ))
        })?;
    let schema = Schema::clone(&arrow_array::RecordBatchReader::schema(&reader));
    Ok((schema, reader.collect::<Result<_, _>>().map_err(refusal(name))?))
}

/// The array's own memory, which stays alive as long as the buffer does.
fn borrowed(rows: &Bound<PyArray2<f64>>) -> PyResult<ScalarBuffer<f64>> {
    if !rows.is_c_contiguous() {
        return Err(PyValueError::new_err("the array is not contiguous"));
    }
    let (view, owner) = (rows.try_readonly()?, Arc::new(AssertUnwindSafe(rows.clone().unbind())));
    let values = view.as_slice()?;
    if values.is_empty() {
        return Ok(Vec::new().into());
    }
    // SAFETY: NumPy neither moves nor frees the memory of an array that `owner` refers to.
    Ok(unsafe {
        Buffer::from_custom_allocation(NonNull::from(values).cast(), size_of_val(values), owner)
    }
    .into())
}

/// As GeoArrow's interleaved points.
fn points(coordinates: &Bound<PyArray2<f64>>) -> PyResult<ArrayRef> {
    let width = coordinates.shape()[1];
    let item = Field::new(if width == 2 { "xy" } else { "xyz" }, DataType::Float64, false);
    let values = Arc::new(Float64Array::new(borrowed(coordinates)?, None));
    Ok(Arc::new(FixedSizeListArray::new(item.into(), width as i32, values, None)))
}

fn binaries(objects: PyReadonlyArray1<Py<PyAny>>) -> PyResult<ArrayRef> {
    let (py, objects) = (objects.py(), objects.as_array());
    let values = || {
        objects
            .iter()
            .map(|object| object.cast_bound::<PyBytes>(py).ok().map(PyBytesMethods::as_bytes))
    };
    let mut builder =
        LargeBinaryBuilder::with_capacity(objects.len(), values().flatten().map(<[u8]>::len).sum());
    values().for_each(|value| builder.append_option(value));
    Ok(Arc::new(builder.finish()))
}
