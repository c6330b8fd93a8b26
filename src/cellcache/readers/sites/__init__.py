"""Reads files of positions, which are mostly those of stations, and puts positions on a flat map.

A *site* is one position as a file gives it, in metres or in degrees. A file may list a whole country's sites, and one
mast several times. A run's stations are the sites that are left after merging and choosing.

    sites.py               `Sites`, which every reader returns, and the options that each takes
    reading.py             tells a file's format, and checks what was read
    table.py               reads delimited text
    wkt.py                 reads a table's column of well-known text
    geojson.py             reads the features of GeoJSON
    gdal.py                reads those of KML, GPX, shapefiles and GeoPackages
    local_copies.py        makes the copies that GDAL reads in their stead
    features.py            makes sites of features
    named_projections.py   turns x and y in a projection such as EPSG:3857 into degrees
    selection.py           merges sites, and chooses among them
    projection.py          turns degrees into metres
    station_map.py         puts other positions, such as those of UEs, on the stations' map
    layouts.py             layouts that need no file

Nothing here reads a scenario. `experiment/stations.py` does that, and calls these steps.
"""
