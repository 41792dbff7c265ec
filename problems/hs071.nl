g3 1 1 0
 4 2 1 0 1	# sizes
 2 1	# nonlinear
 0 0	# network rows
 4 4 4	# nonlinear variables
 0 0 0 1	# arcs, functions, arithmetic, flags
 0 0 0 0 0	# discrete variables
 8 4	# nonzeros
 9 4	# longest names
 0 0 0 0 0	# defined variables
C0
o2
o2
o2
v0
v1
v2
v3
C1
o54
4
o5
v0
n2.0
o5
v1
n2.0
o5
v2
n2.0
o5
v3
n2.0
O0 0
o2
o2
v0
v3
o54
3
v0
v1
v2
x4
0 1.0
1 5.0
2 5.0
3 1.0
r
2 25.0
4 40.0
b
0 1.0 5.0
0 1.0 5.0
0 1.0 5.0
0 1.0 5.0
k3
2
4
6
J0 4
0 0.0
1 0.0
2 0.0
3 0.0
J1 4
0 0.0
1 0.0
2 0.0
3 0.0
G0 4
0 0.0
1 0.0
2 1.0
3 0.0
