npasa 0.1.0: solved
objective 1 after 31 iterations, 49 objective evaluations
the KKT conditions hold

Options
3
1
1
0
1
1
2
2
-2.0
3.0
0.0
objno 0 0
suffix 4 1 13 0 0
ipopt_zL_out
0 0
suffix 4 0 13 0 0
ipopt_zU_out
suffix 4 1 3 0 0
rc
0 0
