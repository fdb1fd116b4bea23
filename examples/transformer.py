"""A small transformer of your own, with a token for every few seconds.

sleepnet train model=custom model.module._target_=examples.transformer.Transformer
"""

import torch
from torch import Tensor, nn


class Transformer(nn.Module):
    def __init__(
        self, in_channels: int, width: int = 16, layers: int = 2, token_s: int = 5
    ) -> None:
        super().__init__()
        self.tokens = nn.Conv1d(in_channels, width, 4 * token_s, token_s, padding=2 * token_s)
        # Every window has the same length, so a position can be learned for each token.
        self.positions = nn.Parameter(0.1 * torch.randn(128, width))
        layer = nn.TransformerEncoderLayer(width, 2, 2 * width, dropout=0.0, batch_first=True)
        self.encoder = nn.TransformerEncoder(layer, layers)
        self.head = nn.Linear(width, token_s)

    def forward(self, tracks: Tensor) -> Tensor:
        """From [batch, in_channels, seconds] to a logit a second, [batch, seconds]."""
        tokens = self.tokens(tracks).transpose(1, 2)
        encoded = self.encoder(tokens + self.positions[: tokens.shape[1]])
        return self.head(encoded).flatten(1)[:, : tracks.shape[2]]
