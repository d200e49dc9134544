"""NUTS's density for tests that compile nothing, where PyTensor's own interpreter is slow."""

from pymc.model.core import ValueGradFunction

from gpvar_pymc.model.evaluation import NumPyFunction, can_evaluate


class InNumPy(ValueGradFunction):
    def __init__(self, *arguments, **options):
        super().__init__(*arguments, **options)
        self._interpreted = self._pytensor_function
        graph = self._interpreted.maker.fgraph
        if can_evaluate(graph.inputs, graph.outputs):
            self._in_numpy = NumPyFunction(graph.inputs, graph.outputs)
            self._pytensor_function = self._evaluate

    def _evaluate(self, flat):
        shared = [container.data for container in self._interpreted.input_storage[1:]]
        return self._in_numpy(flat, *shared)
