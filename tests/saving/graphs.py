"""Looking inside exported graphs."""

import re

from tensorflow.core.protobuf import saved_model_pb2

_FORBIDDEN = re.compile(
    r"PyFunc|Xla|Cudnn|^Random|^Stateful(?!PartitionedCall)|^Rng|Multinomial|^TruncatedNormal"
)


def unservable_ops(folder):
    """Ops that the stock server cannot run, or that hold random state."""
    model = saved_model_pb2.SavedModel.FromString((folder / "saved_model.pb").read_bytes())
    graph, found = model.meta_graphs[0].graph_def, set()
    for function in graph.library.function:
        if "_XlaMustCompile" in function.attr and function.attr["_XlaMustCompile"].b:
            found.add(function.signature.name)
        # A seed generator shows as a variable that is written outside of restoring.
        if "restore" not in function.signature.name:
            found |= {node.op for node in function.node_def if node.op.startswith("Assign")}
    nodes = [*graph.node, *(node for f in graph.library.function for node in f.node_def)]
    # With oneDNN, TensorFlow 2.20 crashes on a matrix product with two batch axes.
    products = [node for node in nodes if node.op.startswith("BatchMatMul")]
    found |= {n.name for n in products if len(n.attr["_output_shapes"].list.shape[0].dim) > 3}
    return found | {node.op for node in nodes if _FORBIDDEN.search(node.op)}
