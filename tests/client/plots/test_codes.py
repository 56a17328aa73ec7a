import numpy as np

from ramandb.plots.codes import plot_dendrogram
from ramandb_proto.values.codes import Clustering, ClusterJoin, ClusterMember


def test_a_chain_deeper_than_the_recursion_limit_is_drawn(tmp_path):
    count = 3000
    members = tuple(ClusterMember(i + 1, "s") for i in range(count))
    joins = tuple(ClusterJoin(i + 1, count + i - 1 if i else 0, i / count, i + 2) for i in range(count - 1))
    plot_dendrogram(tmp_path / "tree.png", Clustering("single", "hamming", members, joins, (), np.empty(0)), None)
    assert (tmp_path / "tree.png").stat().st_size > 10_000
