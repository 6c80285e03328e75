"""A list of short entries in plain text, which wrap to fit a narrow dock."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from PySide6.QtCore import QModelIndex, QPersistentModelIndex, QRect, QSize, Qt
from PySide6.QtGui import QFont, QFontMetrics, QPainter, QResizeEvent
from PySide6.QtWidgets import (
    QFrame,
    QListWidget,
    QStyle,
    QStyledItemDelegate,
    QStyleOptionViewItem,
)

Index = QModelIndex | QPersistentModelIndex

MARGIN = 5  # pixels
_WRAPPED = Qt.TextFlag.TextWordWrap.value
_RULE, _ASIDE = 0.12, 0.72  # opacities of the rules and of the last part


class Card(NamedTuple):
    """The three texts of an entry."""

    heading: str  # bold
    body: str = ""
    aside: str = ""  # paler


class CardList(QListWidget):
    """Shows cards, each as tall as its wrapped text."""

    def __init__(self) -> None:
        super().__init__()
        self.cards: Sequence[Card] = ()
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setItemDelegate(_Painter(self))
        self.setWordWrap(True)
        self.setResizeMode(QListWidget.ResizeMode.Adjust)
        self.setVerticalScrollMode(QListWidget.ScrollMode.ScrollPerPixel)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)

    def show_cards(self, cards: Sequence[Card]) -> None:
        """Replace the cards. The selection and the scroll position stay."""
        while self.count() > len(cards):
            self.takeItem(self.count() - 1)
        self.cards = cards
        self.addItems([""] * (len(cards) - self.count()))
        for row, card in enumerate(cards):
            self.item(row).setText("\n".join(card))  # for screen readers
        self.doItemsLayout()

    def resizeEvent(self, event: QResizeEvent) -> None:
        """A note on the current card may have taken some of its room."""
        super().resizeEvent(event)
        if self.hasFocus():
            self.scrollTo(self.currentIndex())


class _Painter(QStyledItemDelegate):
    def __init__(self, cards: CardList) -> None:
        super().__init__(cards)
        self._list = cards

    def sizeHint(self, option: QStyleOptionViewItem, index: Index) -> QSize:
        bottom = max((area.bottom() for *_, area in self._parts(index)), default=0)
        return QSize(self._list.viewport().width(), bottom + MARGIN + 1)

    def paint(self, painter: QPainter, option: QStyleOptionViewItem, index: Index) -> None:
        palette, whole = self._list.palette(), option.rect
        painter.save()
        if option.state & QStyle.StateFlag.State_Selected:
            painter.fillRect(whole, palette.highlight())
        painter.setPen(palette.text().color())
        painter.setOpacity(_RULE)
        painter.drawLine(whole.bottomLeft(), whole.bottomRight())
        for text, font, opacity, area in self._parts(index):
            painter.setFont(font)
            painter.setOpacity(opacity)
            painter.drawText(area.translated(whole.topLeft()), _WRAPPED, text)
        painter.restore()

    def _parts(self, index: Index) -> Iterator[tuple[str, QFont, float, QRect]]:
        plain, bold = self._list.font(), QFont(self._list.font())
        bold.setWeight(QFont.Weight.DemiBold)
        width, top = self._list.viewport().width() - 2 * MARGIN, MARGIN
        card = self._list.cards[index.row()]
        for text, font, opacity in zip(card, (bold, plain, plain), (1, 1, _ASIDE), strict=True):
            if text:
                height = QFontMetrics(font).boundingRect(0, 0, width, 0, _WRAPPED, text).height()
                yield text, font, opacity, QRect(MARGIN, top, width, height)
                top += height
