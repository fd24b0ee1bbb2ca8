"""One encoding from the schemas of all sites."""

from collections import Counter
from collections.abc import Mapping

from mirrormesh._base.limits import MAX_FEATURES
from mirrormesh.errors import DataError, LimitError
from mirrormesh.spec import DataSpec
from mirrormesh.tables.models import Column, Encoding, Schema
from mirrormesh.tables.names import Names, listing, quote, sort_labels


def agree(schemas: Mapping[str, Schema], data: DataSpec, *, binary: bool) -> Encoding:
    """Merge schemas, keyed by node name. The first gives the columns' order and spelling."""
    first = next(iter(schemas))
    aligned = {node: _align(node, schema, first, schemas[first]) for node, schema in schemas.items()}
    columns = [
        _merge({node: held[position] for node, held in aligned.items()})
        for position in range(len(schemas[first].features))
    ]
    target = _merge({node: schema.target for node, schema in schemas.items()})
    if target.categories is not None and not binary:
        raise DataError(
            f"data.target: column {quote(target.name)} holds text, and this loss needs numbers; "
            'choose another target, or set problem.loss to "logistic" for one with two values'
        )
    return Encoding(
        features=_feature_names(columns, data.intercept),
        intercept=data.intercept,
        target=target.name,
        classes=_classes(schemas, target.name) if binary else None,
        columns=columns,
        warnings=[
            f"The column {column.name!r} has the same value in every row, so it has no coefficient."
            for column in columns
            if column.categories is not None and len(column.categories) == 1
        ],
    )


def _align(node: str, schema: Schema, first: str, model: Schema) -> list[Column]:
    """A site's columns in the order of the first site's."""

    def lacking(without: str, column: Column, holder: str) -> DataError:
        return DataError(
            f"node {quote(without)} has no column {quote(column.name)}, which node {quote(holder)} has; "
            "give it the same name in every file, or list the shared columns in data.features"
        )

    names = Names([column.name for column in schema.features])
    left = dict(enumerate(schema.features))
    aligned = []
    for column in model.features:
        found = names.find(column.name)
        if len(found) != 1 or found[0] not in left:
            raise lacking(node, column, first)
        aligned.append(left.pop(found[0]))
    if left:
        raise lacking(first, next(iter(left.values())), node)
    return aligned


def _merge(held: Mapping[str, Column]) -> Column:
    name = next(iter(held.values())).name
    numeric = [node for node, column in held.items() if column.categories is None]
    textual = [node for node, column in held.items() if column.categories is not None]
    if numeric and textual:
        raise DataError(
            f"column {quote(name)} holds numbers at node {quote(numeric[0])} but text at node "
            f"{quote(textual[0])}; correct the file or, for a feature, list it in data.categorical"
        )
    labels = sort_labels(label for column in held.values() for label in column.categories or [])
    return Column(name=name, categories=labels if textual else None)


def _classes(schemas: Mapping[str, Schema], target: str) -> list[str]:
    subject = f"data.target: logistic loss needs two values in column {quote(target)}"
    classes: list[str] = []
    for node, schema in schemas.items():
        place = f" at node {quote(node)}" if len(schemas) > 1 else ""
        if schema.classes is None:
            raise DataError(f"{subject}, but it has more{place}; choose another target or loss")
        classes = sort_labels([*classes, *schema.classes])
        if len(classes) > 2:
            raise DataError(
                f"{subject}, but with those{place} it has {listing(classes)}; "
                "spell the two classes the same way in every file"
            )
    if len(classes) < 2:
        raise DataError(f"{subject}, but every row has the same one; add rows of the other class")
    return classes


def _feature_names(columns: list[Column], intercept: bool) -> list[str]:
    names = ["intercept"] if intercept else []
    for column in columns:
        if column.categories is None:
            names.append(column.name)
        else:
            names += [f"{column.name}={label}" for label in column.categories[1:]]
    if not names:
        raise DataError("data.features: nothing is left to fit; list a column that varies, or set intercept")
    if len(names) > MAX_FEATURES:
        widest = max(columns, key=lambda column: len(column.categories or []))
        share = f" ({quote(widest.name)} has {len(widest.categories):,} values)" if widest.categories else ""
        raise LimitError(
            f"the columns make {len(names):,} features{share}, over the limit of {MAX_FEATURES:,}; "
            "list fewer in data.features"
        )
    name, count = Counter(names).most_common(1)[0]
    if count > 1:
        way_out = ", or set data.intercept to false" if intercept and name == "intercept" else ""
        raise DataError(
            f"two features would be named {quote(name)}; rename the column, or leave it out of data.features{way_out}"
        )
    return names
