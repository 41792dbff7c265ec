npasa 0.1.0: solved
objective 0.0247501811902 after 5 iterations, 8 objective evaluations
the KKT conditions hold

Options
3
1
1
0
0
0
3
3
19.996157520335636
70.18015012481573
0.0710337338695702
objno 0 0
suffix 4 1 13 0 0
ipopt_zL_out
2 0
suffix 4 0 13 0 0
ipopt_zU_out
suffix 4 1 3 0 0
rc
2 0
