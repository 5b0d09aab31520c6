"""The machine's instructions. Each line's codes share a function there, so the order matters."""

(
    MUL, ADD, SUB, ADD_TO, TAKE_FROM, ADD_PRODUCT, FILL,
    ADD_TOTAL, STRETCH,
    GATHER, SCATTER, SUM, BETWEEN, SCATTER_BETWEEN,
    DIV, EXP, LOG, LOG1P, SQRT, LOG_RISING, NORMAL_PART, LOG_NDTR, LOG_GAMMA, PROBIT_OF_LOGIT,
    SWITCH, MAX, LESS, EQUAL, POW, SINH, SIN, ARCTAN, SIGMOID, SOFTPLUS,
    T_INTERVAL, CHEBYSHEV,
) = range(36)  # fmt: skip
