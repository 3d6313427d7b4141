from sklearn.utils.estimator_checks import parametrize_with_checks

from perfopt.rows.classifier import PerformativeClassifier


@parametrize_with_checks([PerformativeClassifier()])
def test_passes_the_checks_of_scikit_learn(estimator, check):
    check(estimator)
