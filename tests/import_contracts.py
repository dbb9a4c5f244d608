"""A contract for import-linter, whose own check for circles treats a whole folder as one module."""

from graphlib import CycleError, TopologicalSorter

from importlinter import Contract, ContractCheck, fields, output


class NoCircles(Contract):
    """No module imports itself through others. Imports inside functions count too."""

    ignored_imports = fields.SetField(subfield=fields.StringField(), required=False)

    def check(self, graph, verbose):
        imports = {name: graph.find_modules_directly_imported_by(name) for name in graph.modules}
        for ignored in self.ignored_imports or ():
            importer, imported = ignored.split(" -> ")
            imports[importer].remove(imported)
        try:
            TopologicalSorter(imports).prepare()
        except CycleError as error:
            return ContractCheck(kept=False, metadata={"circle": error.args[1]})
        return ContractCheck(kept=True)

    def render_broken_contract(self, check):
        output.print_error(" -> ".join(reversed(check.metadata["circle"])))
