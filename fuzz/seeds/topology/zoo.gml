Creator "a tool" # and a comment
graph [
  edge [ source -1 target 18446744073709551615 LinkSpeedRaw 1.0E9 ]
  node [ id -1 label "S&#227;o [1]" Latitude 0 Longitude 0 graphics [ x 1 y [ z 2 ] ] ]
  node [ id 18446744073709551615 label "None" hyperedge 1 ]
  node [ id 2 label "None" Latitude 0.0 Longitude 18 ]
  node [ id 3 label "AT&T" ]
  edge [ source 18446744073709551615 target -1 LinkSpeedRaw 2500000000.0 ]
  edge [ source 18446744073709551615 target 02 ]
  edge [ source 2 target 2 ]
]