//! A result's columns, for NumPy and for Arrow's stream protocol.

use arrow_array::RecordBatchOptions;
use arrow_array::cast::AsArray;
use arrow_array::ffi_stream::FFI_ArrowArrayStream;
use arrow_array::{Array, ArrayRef, RecordBatch, RecordBatchIterator};
use arrow_buffer::Buffer;
use arrow_ipc::{reader::StreamReader, writer::StreamWriter};
use arrow_schema::{DataType, Schema, SchemaRef, TimeUnit};
use cgmgeo::embed::unpack;
use numpy::PyArray1;
use numpy::ndarray::ArrayView1;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyCapsule, PyString};
use std::ffi::CStr;
use std::sync::{Arc, Mutex};

/// The name of a capsule that holds a stream.
pub const STREAM: &CStr = c"arrow_array_stream";

/// So many distinct strings of a column are each made only once, which serves our own few words.
const SHARED_STRINGS: usize = 8;

#[pyclass(frozen, module = "cgmgeo._native")]
pub struct Table {
    /// That of the unpacked batches.
    schema: SchemaRef,
    /// Each with the number of its first row, which [`unpack`] needs.
    numbered: Mutex<Vec<(u64, RecordBatch)>>,
}

/// Keeps the memory of a NumPy array alive.
#[pyclass(frozen, module = "cgmgeo._native")]
struct Owner(Buffer);

impl Table {
    /// There must be a batch.
    pub fn of_numbered(numbered: Vec<(u64, RecordBatch)>) -> Self {
        Self { schema: unpack(0, &numbered[0].1.slice(0, 0)).schema(), numbered: numbered.into() }
    }

    /// Likewise.
    pub fn of_batches(batches: Vec<RecordBatch>) -> Self {
        Self::of_numbered(batches.into_iter().map(|batch| (0, batch)).collect())
    }

    fn numbered(&self) -> Vec<(u64, RecordBatch)> {
        self.numbered.lock().expect("no holder panics").clone()
    }

    fn batches(&self) -> impl Iterator<Item = RecordBatch> + use<> {
        self.numbered().into_iter().map(|(first, batch)| unpack(first, &batch))
    }

    /// The column in one piece. If threads made several, it takes their place, unless they are packed.
    fn whole(&self, index: usize) -> ArrayRef {
        let mut numbered = self.numbered.lock().expect("no holder panics");
        let piece = |(first, batch): &(u64, RecordBatch)| {
            unpack(*first, &batch.project(&[index]).expect("it has the column")).remove_column(0)
        };
        let pieces = Vec::from_iter(numbered.iter().map(piece));
        let whole = arrow_select::concat::concat(&Vec::from_iter(pieces.iter().map(|one| &**one)))
            .expect("they have one type");
        if whole.data_type() != numbered[0].1.column(index).data_type() {
            return whole;
        }
        let mut start = 0;
        for (_, batch) in numbered.iter_mut() {
            let mut columns = batch.columns().to_vec();
            columns[index] = whole.slice(start, batch.num_rows());
            start += batch.num_rows();
            *batch =
                RecordBatch::try_new(batch.schema(), columns).expect("only its place has changed");
        }
        whole
    }
}

#[pymethods]
impl Table {
    #[getter]
    fn names(&self) -> Vec<&String> {
        self.schema.fields.iter().map(|field| field.name()).collect()
    }

    /// Whether the last column is the rows' own geometry.
    #[getter]
    fn has_geometry(&self) -> bool {
        self.schema.metadata().contains_key("geo")
    }

    fn __len__(&self) -> usize {
        self.numbered().iter().map(|(_, batch)| batch.num_rows()).sum()
    }

    /// The first so many `rows`, without their geometry.
    fn head(&self, mut rows: usize) -> Self {
        let count = self.schema.fields.len() - usize::from(self.has_geometry());
        let schema = Arc::new(Schema::new(&self.schema.fields[..count]));
        let cut = |(first, batch): (u64, RecordBatch)| {
            let length = rows.min(batch.num_rows());
            rows -= length;
            let columns = unpack(first, &batch.slice(0, length)).columns()[..count].to_vec();
            let options = RecordBatchOptions::new().with_row_count(Some(length));
            RecordBatch::try_new_with_options(schema.clone(), columns, &options)
                .expect("they are its own")
        };
        Self::of_batches(self.numbered().into_iter().map(cut).collect())
    }

    /// From the bytes that `__getnewargs__` gives to pickle.
    #[new]
    fn new(bytes: &[u8]) -> PyResult<Self> {
        let batches =
            StreamReader::try_new(bytes, None).and_then(Iterator::collect::<Result<Vec<_>, _>>);
        match batches.map_err(|cause| PyValueError::new_err(cause.to_string()))? {
            batches if batches.is_empty() => Err(PyValueError::new_err("the table has no batch")),
            batches => Ok(Self::of_batches(batches)),
        }
    }

    fn __getnewargs__(&self) -> (Vec<u8>,) {
        let write = || {
            let mut writer = StreamWriter::try_new(Vec::new(), &self.schema)?;
            self.batches().try_for_each(|batch| writer.write(&batch))?;
            writer.into_inner()
        };
        (write().expect("memory takes any bytes"),)
    }

    /// Its values, the type to view them in, and where they are null. None for a type that NumPy lacks.
    #[expect(clippy::type_complexity)]
    fn column<'py>(
        &self,
        py: Python<'py>,
        index: usize,
    ) -> PyResult<Option<(Bound<'py, PyAny>, String, Option<Bound<'py, PyArray1<bool>>>)>> {
        let array = py.detach(|| self.whole(index));
        let objects = |all: Vec<Py<PyAny>>| {
            Ok(Some((PyArray1::from_vec(py, all).into_any(), "O".into(), None)))
        };
        let (values, dtype) = match array.data_type() {
            DataType::LargeUtf8 => return objects(strings(py, array.as_string::<i64>().iter())),
            DataType::LargeBinary => {
                let object = |value: Option<_>| {
                    value.map_or(py.None(), |bytes| PyBytes::new(py, bytes).into())
                };
                return objects(array.as_binary::<i64>().iter().map(object).collect());
            }
            DataType::Boolean => {
                (PyArray1::from_iter(py, array.as_boolean().values()).into_any(), "?".into())
            }
            other => match dtype_of(other) {
                Some(dtype) => (bytes_of(py, &array)?, dtype),
                None => return Ok(None),
            },
        };
        let nulls = array.nulls().filter(|nulls| nulls.null_count() > 0);
        Ok(Some((
            values,
            dtype,
            nulls.map(|nulls| PyArray1::from_iter(py, nulls.iter().map(|is_valid| !is_valid))),
        )))
    }

    #[pyo3(signature = (requested_schema = None))]
    fn __arrow_c_stream__<'py>(
        &self,
        py: Python<'py>,
        requested_schema: Option<Bound<PyAny>>,
    ) -> PyResult<Bound<'py, PyCapsule>> {
        // The protocol leaves a cast to the consumer.
        drop(requested_schema);
        let reader = RecordBatchIterator::new(self.batches().map(Ok), self.schema.clone());
        PyCapsule::new_with_value(py, FFI_ArrowArrayStream::new(Box::new(reader)), STREAM)
    }
}

fn dtype_of(data_type: &DataType) -> Option<String> {
    let unit = |unit: &TimeUnit| ["s", "ms", "us", "ns"][*unit as usize];
    let width = data_type.primitive_width()?;
    Some(match data_type {
        DataType::Timestamp(ticks, _) => format!("M8[{}]", unit(ticks)),
        DataType::Duration(ticks) => format!("m8[{}]", unit(ticks)),
        number if number.is_signed_integer() => format!("i{width}"),
        number if number.is_unsigned_integer() => format!("u{width}"),
        number if number.is_floating() => format!("f{width}"),
        _ => return None,
    })
}

/// The memory of an array of a fixed width, without a copy.
fn bytes_of<'py>(py: Python<'py>, array: &ArrayRef) -> PyResult<Bound<'py, PyAny>> {
    let (data, width) = (array.to_data(), array.data_type().primitive_width().expect("it has one"));
    let memory = Bound::new(
        py,
        Owner(data.buffers()[0].slice_with_length(data.offset() * width, data.len() * width)),
    )?;
    let view = ArrayView1::from(memory.get().0.as_slice());
    // SAFETY: the array keeps `memory` alive, whose buffer never moves.
    Ok(unsafe { PyArray1::borrow_from_array(&view, memory.clone().into_any()) }.into_any())
}

fn strings<'a>(py: Python, values: impl Iterator<Item = Option<&'a str>>) -> Vec<Py<PyAny>> {
    let mut shared = Vec::<(&str, Py<PyAny>)>::new();
    let mut object = |text| {
        if let Some((_, object)) = shared.iter().find(|known| known.0 == text) {
            return object.clone_ref(py);
        }
        let object = PyString::new(py, text).into_any().unbind();
        shared.extend((shared.len() < SHARED_STRINGS).then(|| (text, object.clone_ref(py))));
        object
    };
    values.map(|value| value.map_or_else(|| py.None(), &mut object)).collect()
}
