npasa 0.1.0: solved
objective 3 after 6 iterations, 8 objective evaluations
the KKT conditions hold

Options
3
1
1
0
1
1
5
5
2.0
1.0
1.0
2.0
4.0
5.0
objno 0 0
suffix 4 1 13 0 0
ipopt_zL_out
0 0
suffix 4 3 13 0 0
ipopt_zU_out
2 0
3 0
4 -2.0
suffix 4 4 3 0 0
rc
0 0
2 0
3 0
4 -2.0
