"""Input that can be read, but perhaps not as its owner means."""

import pytest
from trace_samples import notes, read, trace_of

from cellcache import InputError


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("time,id,size\n1,a,1,500\n3,c,900\n", {}, "line 2: it has more fields"),
        ("1 a 7 500\n2 b 7 600\n", {"fields": "time,id,size"}, "names 3 fields, but rows have 4"),
        ("time;id;size (kB)\n1;a;1.500\n2;b;25.000\n3;c;900\n", {}, "the point in '1.500'.*--decimal"),
        ("time,id,size,status\n1,a,5,HIT\n", {}, "--columns status="),
    ],
)
def test_a_doubtful_trace_is_refused(content, options, message):
    with pytest.raises(InputError, match=message):
        read(trace_of(content, **options))


@pytest.mark.parametrize(
    ("content", "options", "sizes"),
    [
        ("time,id,size\n1,a,500,,\n", {}, [500]),
        ("time,id,size,agent\n1,a,500,like Gecko, mobile\n", {}, [500]),
        ("time;id;size (kB)\n1;a;1.500\n2;b;0.5\n", {}, [1500, 500]),
        ("time;id;size (kB)\n1;a;1.500\n", {"decimal": ","}, [1_500_000]),
        ("time,id,size,status\n1,a,5,HIT\n", {"columns": "status="}, [5]),
    ],
)
def test_a_trace_that_settles_the_doubt_is_read(content, options, sizes):
    assert read(trace_of(content, **options))[2:] == (sizes, {})


def test_rows_that_start_like_comments_are_counted():
    _, _, sizes, skipped = read(trace_of('id,size\n#tag,1\n"#tag",2\n# a comment, too\nb,3\n'))
    assert sizes == [2, 3] and list(skipped.values()) == [1]


def test_notes_on_http_logs():
    head = "time,url,status,size\n"
    assert notes(head + "1,/a,200,5\n2,/b,200,6\n") == ""
    assert "--keep-query" in notes(head + "".join(f"1,/watch?v={n},200,5\n" for n in range(9)))
    ranged = notes(head + "1,/a,200,5000\n2,/b,206,100\n")
    assert "whole object" in ranged and "--size-rule transferred" in ranged
    assert "more fields" in notes("time,id,size,agent\n1,a,500,like Gecko, mobile\n")
