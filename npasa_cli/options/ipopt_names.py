"""Ipopt's option names, so that a script written for Ipopt runs unchanged."""

# Those with a counterpart here under another name. The others that work are options or aliases in their own right.
RENAMED = {"maxit": "max_iter", "outlev": "print_level"}

# Both are limits on wall time here, and as in Ipopt the first to strike ends the run.
TIME_LIMITS = ("max_cpu_time", "max_wall_time")

# These tune parts of Ipopt that npasa does not have. ipopt_delta stands for its delta, a name that npasa uses too.
IGNORED = frozenset(
    """
    accept_after_max_steps accept_every_trial_step adaptive_mu_globalization adaptive_mu_kkt_norm_type
    adaptive_mu_kkterror_red_fact adaptive_mu_kkterror_red_iters adaptive_mu_monotone_init_factor
    adaptive_mu_restore_previous_iterate adaptive_mu_safeguard_factor alpha_for_y alpha_for_y_tol alpha_min_frac
    alpha_red_factor barrier_tol_factor bound_frac bound_mult_init_method bound_mult_init_val bound_mult_reset_threshold
    bound_push bound_relax_factor check_derivatives_for_naninf chi_cup chi_hat chi_tilde constr_mult_init_max
    constr_mult_reset_threshold constraint_violation_norm_type corrector_compl_avrg_red_fact corrector_type delta_y_max
    dependency_detection_with_rhs dependency_detector derivative_test derivative_test_first_index
    derivative_test_perturbation derivative_test_print_all derivative_test_tol diverging_iterates_tol epsilon_c eta_min
    eta_penalty eta_phi evaluate_orig_obj_at_resto_trial expect_infeasible_problem expect_infeasible_problem_ctol
    expect_infeasible_problem_ytol fast_des_fact fast_step_computation file_append file_print_level filter_margin_fact
    filter_max_margin filter_reset_trigger findiff_perturbation first_hessian_perturbation fixed_mu_oracle
    fixed_variable_treatment gamma_hat gamma_phi gamma_theta gamma_tilde grad_f_constant gradient_approximation
    halt_on_ampl_error hessian_approximation hessian_approximation_space hessian_constant honor_original_bounds hsllib
    inf_pr_output ipopt_delta jac_c_constant jac_d_constant jacobian_approximation jacobian_regularization_exponent
    jacobian_regularization_value kappa_d kappa_sigma kappa_soc kappa_x_dis kappa_y_dis least_square_init_duals
    least_square_init_primal line_search_method linear_scaling_on_demand linear_solver linear_system_scaling magic_steps
    max_filter_resets max_hessian_perturbation max_refinement_steps max_resto_iter max_soc max_soft_resto_iters
    mehrotra_algorithm min_alpha_primal min_hessian_perturbation min_refinement_steps mu_allow_fast_monotone_decrease
    mu_init mu_linear_decrease_factor mu_max mu_max_fact mu_min mu_oracle mu_strategy mu_superlinear_decrease_power
    mu_target mult_diverg_feasibility_tol mult_diverg_y_tol neg_curv_test_reg neg_curv_test_tol
    never_use_fact_cgpen_direction never_use_piecewise_penalty_ls nlp_scaling_constr_target_gradient
    nlp_scaling_max_gradient nlp_scaling_min_value nlp_scaling_obj_target_gradient nu_inc nu_init num_linear_variables
    obj_max_inc pardisolib pen_des_fact pen_init_fac pen_theta_max_fact penalty_init_max penalty_init_min penalty_max
    penalty_update_compl_tol penalty_update_infeasibility_tol perturb_always_cd perturb_dec_fact perturb_inc_fact
    perturb_inc_fact_first piecewisepenalty_gamma_infeasi piecewisepenalty_gamma_obj point_perturbation_radius
    print_advanced_options print_frequency_iter print_frequency_time print_info_string print_options_documentation
    print_options_mode print_timing_statistics print_user_options recalc_y recalc_y_feas_tol replace_bounds
    required_infeasibility_reduction residual_improvement_factor residual_ratio_max residual_ratio_singular
    resto_failure_feasibility_threshold resto_penalty_parameter resto_proximity_weight rho s_max s_phi s_theta sb
    sens_allow_inexact_backsolve sens_bound_eps sens_kkt_residuals sens_max_pdpert sigma_max sigma_min
    skip_corr_if_neg_curv skip_corr_in_monotone_mode skip_finalize_solution_call slack_bound_frac slack_bound_push
    slack_move soc_method soft_resto_pderror_reduction_factor start_with_resto suppress_all_output tau_min
    theta_max_fact theta_min theta_min_fact timing_statistics tiny_step_tol tiny_step_y_tol vartheta
    warm_start_bound_frac warm_start_bound_push warm_start_entire_iterate warm_start_mult_bound_push
    warm_start_mult_init_max warm_start_same_structure warm_start_slack_bound_frac warm_start_slack_bound_push
    warm_start_target_mu watchdog_shortened_iter_trigger watchdog_trial_iter_max
    """.split()  # noqa: SIM905
)

IGNORED_FAMILIES = (
    *("ma27_", "ma28_", "ma57_", "ma77_", "ma86_", "ma97_", "mumps_", "pardiso_", "pardisomkl_", "spral_", "wsmp_"),
    *("limited_memory_", "quality_function_", "resto."),
)


def is_ignored(name: str) -> bool:
    return name in IGNORED or name.startswith(IGNORED_FAMILIES)
