import gzip
import io
import pickle
import struct

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st

from noisygate.codes.catalogue import load_code
from noisygate.errors import InputError

CODE = load_code("ag-20")
SPARSE = CODE.matrix().astype(float)
DENSE = SPARSE.toarray().astype(np.uint8)


def saved(save, *arguments, **options):
    file = io.BytesIO()
    save(file, *arguments, **options)
    return file.getvalue()


def pchk(*words):
    return struct.pack(f"<{len(words) + 1}i", 0x5080, *words)


def npy_header(shape):
    header = {"descr": "|u1", "fortran_order": False, "shape": shape}
    return saved(np.lib.format.write_array_header_1_0, header)


FILES = {
    "npy": saved(np.save, DENSE),
    "npy in Fortran order": saved(np.save, np.asfortranarray(DENSE, bool)),
    "npy gzipped": gzip.compress(saved(np.save, DENSE), mtime=0),
    "npz": saved(np.savez, H=DENSE, G=np.eye(3), n=20),
    **{
        f"npz {layout}": saved(scipy.sparse.save_npz, SPARSE.asformat(layout))
        for layout in ("csr", "csc", "coo", "bsr", "dia")
    },
    "mat sparse": saved(scipy.io.savemat, {"n": 20, "checks": SPARSE, "note": "text"}),
    "mat logical": saved(scipy.io.savemat, {"H": SPARSE.astype(bool)}, do_compression=True),
    "mat dense": saved(scipy.io.savemat, {"G": np.eye(3), "H": DENSE}),
    "mat version 4": saved(scipy.io.savemat, {"H": SPARSE}, format="4"),
    "pchk": pchk(
        16, 20, *(w for i, row in enumerate(CODE.rows) for w in (-i - 1, *np.add(row, 1))), 0
    ),
}


class Trap:
    def __reduce__(self):
        return pytest.fail, ("the file was unpickled",)


@pytest.mark.parametrize("kind", FILES)
def test_binary_files_are_recognised_under_any_name(read, kind):
    code = read(FILES[kind], "matrix.dat").code
    assert (code, code.format) == (CODE, kind.split()[0])


def test_one_of_several_matrices_is_chosen_by_name(read):
    content = saved(np.savez, hx=DENSE, hz=DENSE[:4])
    with pytest.raises(InputError, match=r"'hx', 'hz'\. Choose"):
        read(content)
    assert read(content, format="name=hz").code.m == 4


def test_a_stored_base_matrix_is_lifted(read):
    content = saved(scipy.io.savemat, {"B": [[0.0, -1, 2], [1, 2, 0]]})
    assert read(content, lifting=3).code == load_code("qc:z=3,shifts=0:-1:2/1:2:0")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (pickle.dumps(Trap()), "pickle"),
        (saved(np.save, np.array([[Trap()]])), "pickled"),
        (saved(np.savez, H=np.array([[Trap()]])), "pickled"),
        (npy_header((10**6, 10**6)), "limit"),
        (pchk(3, 2**30, -1, 1, 0), "limit"),
        (pchk(1, 2, -1, 3, 0), "3 at byte 16"),
        (pchk(1, 2, -1, 1, 1, 0), "twice"),
        (FILES["pchk"][:-4], "cut short"),
        (FILES["npz csr"][:200], "cannot be read as npz"),
        (saved(np.savez, x=[1, 2]), "no two-dimensional"),
        (saved(scipy.io.savemat, {"H": DENSE * 1j}), "complex"),
        (b"MATLAB 7.3".ljust(124) + b"\0\2IM", "-v7"),
        (saved(np.savez, format="csr", shape=[1, 2], data=[1], indices=[9], indptr=[0, 1]), "npz"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_file_is_refused(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


@settings(max_examples=500)
@given(
    st.sampled_from(list(FILES)),
    st.dictionaries(st.integers(0, 600), st.integers(0, 255), min_size=1, max_size=4),
)
def test_damage_gives_a_code_or_one_line(read, kind, damage):
    content = bytearray(FILES[kind])
    for place, value in damage.items():
        content[place % len(content)] = value
    try:
        assert read(bytes(content)).code.edges > 0
    except InputError as error:
        assert "matrix.txt" in str(error)


def test_a_matlab_object_beside_the_matrix_is_left_out(read):
    def element(kind, data):
        return struct.pack("<2I", kind, len(data)) + data + bytes(-len(data) % 8)

    def array(name):
        head = element(6, struct.pack("<2I", 9, 0)) + element(5, struct.pack("<2i", 1, 8))
        return element(14, head + element(1, name) + element(2, bytes(8)))

    names = b"".join(element(1, text) for text in (b"note", b"MCOS", b"string"))
    string = element(14, element(6, struct.pack("<2I", 17, 0)) + names + array(b""))
    reading = read(saved(scipy.io.savemat, {"checks": DENSE}) + string + array(b""))
    assert reading.code == CODE
    assert reading.code.origin.endswith("left out: 'note'")
