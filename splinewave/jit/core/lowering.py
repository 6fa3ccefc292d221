"""Numba's translation to LLVM, without the instructions that LLVM would only have to remove.

Numba keeps each variable on the stack, and clears it after its last use. Writing, printing and
parsing such instructions only adds to the time to compile.
"""

import operator
from collections import Counter
from typing import Any

from numba.core import ir, typed_passes
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower

from splinewave.jit.core import shortcuts


class _Lower(Lower):
    def init(self) -> None:
        super().init()
        self._counted: dict[str, bool] = {}
        self._values: dict[str, Any] = dict.fromkeys(self._constants())

    def _constants(self) -> list[str]:
        """The variables that are set once, before every use, and own no reference."""
        if self.generator_info:
            return []
        flow = self.func_ir.variable_lifetime
        above = flow.cfg.dominators()
        home = {}
        times = Counter[str]()
        for label, block in self.blocks.items():
            for assignment in block.find_insts(ir.Assign):
                home[assignment.target.name] = label
                times[assignment.target.name] += 1
        for label, used in flow.usedefs.usemap.items():
            for name in used & home.keys():
                # Blocks are translated in the order of their labels.
                if home[name] >= label or home[name] not in above[label]:
                    times[name] += 1
        return [name for name in home if times[name] == 1 and not self._is_counted(name)]

    def _is_counted(self, name: str) -> bool:
        if name not in self._counted:
            model = self.context.data_model_manager[self.typeof(name)]
            self._counted[name] = self.context.enable_nrt and model.contains_nrt_meminfo()
        return self._counted[name]

    def _alloca_var(self, name: str, kind: Any) -> None:
        if name not in self._values:
            super()._alloca_var(name, kind)

    def storevar(self, value: Any, name: str, argidx: int | None = None) -> None:
        if name in self._values:
            self._values[name] = value
        else:
            super().storevar(value, name, argidx)

    def loadvar(self, name: str) -> Any:
        return self._values[name] if name in self._values else super().loadvar(name)

    def delvar(self, name: str) -> None:
        if self._is_counted(name):
            super().delvar(name)

    def lower_expr(self, result: Any, expression: Any) -> Any:
        if expression.op == "getattr":
            name = expression.value.name
            if (field := shortcuts.range_field(self.typeof(name), expression.attr)) is not None:
                value = self.builder.extract_value(self.loadvar(name), field)
                return self.context.cast(self.builder, value, self.typeof(name).dtype, result)
        return super().lower_expr(result, expression)

    def _lower_call_normal(self, function: Any, call: Any, signature: Any) -> Any:
        if isinstance(signature, shortcuts.Shortcut):
            values = self.fold_call_args(function, signature, call.args, call.vararg, call.kws)
            return signature.emit(self.context, self.builder, values)
        return super()._lower_call_normal(function, call, signature)

    def lower_binop(self, result: Any, expression: Any, operation: Any) -> Any:
        """Only powers have forms for a constant operand. Looking for one in vain is slow."""
        if operation is operator.pow:
            return super().lower_binop(result, expression, operation)
        signature = self.fndesc.calltypes[expression]
        typing = self.context.typing_context
        function = typing.resolve_value_type(operation)
        values = map(self._cast_var, (expression.lhs, expression.rhs), signature.args)
        exact = typing.resolve_function_type(function, signature.args, {})
        value = self.context.get_function(function, exact)(self.builder, tuple(values))
        return self.context.cast(self.builder, value, signature.return_type, result)


@register_pass(mutates_CFG=False, analysis_only=False)
class LeanLowering(typed_passes.BaseNativeLowering):
    _name = "splinewave_lowering"
    lowering_class = _Lower
