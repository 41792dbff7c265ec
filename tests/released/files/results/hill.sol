npasa 0.1.0: solved
objective 4 after 1 iterations, 2 objective evaluations
the KKT conditions hold

Options
3
1
1
0
0
0
1
1
1.0
objno 0 0
suffix 4 0 13 0 0
ipopt_zL_out
suffix 4 0 13 0 0
ipopt_zU_out
suffix 4 0 3 0 0
rc
