npasa 0.1.0: limit
objective 3 after 2 iterations, 7 objective evaluations
iteration limit of 2 reached

Options
3
1
1
0
1
1
2
2
0.0
1.0
0.0
objno 0 400
suffix 4 0 13 0 0
ipopt_zL_out
suffix 4 0 13 0 0
ipopt_zU_out
suffix 4 0 3 0 0
rc
suffix 4 2 17 0 0
npasa_stopped_at
0 0.5717647019665495
1 -1.2275851417421637
suffix 5 1 17 0 0
npasa_stopped_at
0 0.35803920524413346
